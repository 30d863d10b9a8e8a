-- Names of releases that differ only in case, and the labels of subjects that were merged away.

-- The server folds the name, since what `lower` knows of case depends on the database's locale. Earlier releases are
-- left without, as two of them may fold alike.
ALTER TABLE release ADD COLUMN folded_name text COLLATE "C";
CREATE UNIQUE INDEX uk_release_project_id_folded_name ON release (project_id, folded_name);

-- A label that a subject had before it was merged into this one. A merge blanks that subject's rows of the audit log,
-- and yet a withdrawal must find the label in tables and filters.
CREATE TABLE merged_label (
    subject_id bigint NOT NULL,
    project_id integer NOT NULL,
    label text COLLATE "C" NOT NULL,
    CONSTRAINT pk_merged_label PRIMARY KEY (subject_id, project_id, label),
    CONSTRAINT fk_merged_label_subject_id FOREIGN KEY (subject_id)
        REFERENCES subject ON DELETE CASCADE ON UPDATE RESTRICT,
    CONSTRAINT fk_merged_label_project_id FOREIGN KEY (project_id)
        REFERENCES project ON DELETE CASCADE ON UPDATE RESTRICT
);
CREATE INDEX ix_merged_label_project_id ON merged_label (project_id);
