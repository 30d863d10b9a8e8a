// A lane is one client's work in projects of its own, so that their `state` is known after each answer.
import { ConnectionLost } from '../support/scu.js';
import { planQueues } from './model.js';

const UNDISTURBED = { isKilled: false, countAnswer: () => undefined };

class NotSent extends Error {}

function isCutOff(error) {
    const isUnanswered = error instanceof ConnectionLost || (error instanceof TypeError && error.cause !== undefined);
    return isUnanswered || error instanceof NotSent || error.status === 503;
}

/**
 * `inDoubt` has the requests that got no clear answer. `unfinished` is an operation of several requests that was cut
 * short, which goes on before any other.
 */
export function laneOf(state) {
    return { state, inDoubt: new Set(), unfinished: undefined };
}

/** Sends an operation's requests, and fails on any answer but the model's, unless the kill of `round` explains it. */
export async function perform(client, lane, step, round = UNDISTURBED) {
    async function send(request, change) {
        if (round.isKilled) throw new NotSent();
        const sent = { way: request.way, change };
        lane.inDoubt.add(sent);
        const answer = await client.send({ ...request, signal: round.signal });
        const { status, bytes } = answer;
        if (status !== (request.status ?? 200)) {
            const what = `${request.method ?? 'C-STORE'} ${request.path ?? ''} of ${JSON.stringify(step)}`;
            throw Object.assign(new Error(`${what} gave ${status}: ${bytes}`), { status });
        }
        lane.inDoubt.delete(sent);
        if (change) lane.state = change(lane.state);
        round.countAnswer(request.way, status);
        return answer;
    }
    async function sendInTurn(queue) {
        const scanner = client.scanner();
        try {
            for (const planned of queue) {
                const { prepare, ...request } = planned.request;
                if (prepare) lane.unfinished = planned;
                await send({ ...request, ...(await prepare?.(send)), scanner }, planned.change);
                lane.unfinished = undefined;
            }
        } finally {
            await scanner.release();
        }
    }
    function excuse(error) {
        if (!round.isKilled || !isCutOff(error)) throw error;
        return [];
    }
    const queues = lane.unfinished ? [[lane.unfinished]] : await planQueues(client, lane.state, step).catch(excuse);
    await Promise.all(queues.map((queue) => sendInTurn(queue).catch(excuse)));
}

/**
 * Each request in doubt must be there whole or not at all. Takes the state that `matches` with the fewest of them, and
 * gives those. If none does, the state stays that of the acknowledged requests.
 */
export function resolveDoubt(lane, matches) {
    const changing = [...lane.inDoubt].filter(({ change }) => change);
    const choices = changing.reduce((some, sent) => [...some, ...some.map((others) => [...others, sent])], [[]]);
    const stateAfter = (stored) => stored.reduce((state, { change }) => change(state), lane.state);
    const stored = choices.toSorted((a, b) => a.length - b.length).find((choice) => matches(stateAfter(choice))) ?? [];
    // A last request that had nothing to change may have used its upload up.
    if (changing.length > 0 && matches(stateAfter(changing))) lane.unfinished = undefined;
    lane.state = stateAfter(stored);
    lane.inDoubt.clear();
    return stored;
}
