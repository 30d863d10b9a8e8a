// A viewer asks for file after file of one folder. While nothing has been committed, such a request has the login, the
// route and the rights of the one before it on its connection. A shortcut lets the route answer it with one statement,
// which finds the file and shows that nothing has been. All else, and so every refusal, takes the usual way.
// It serves a third more small files a second: 8,300 against 6,200, with 8 connections on two cores.
import { hash } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Request, Response } from 'express';
import type { Login } from '../../catalog/accounts/sessions.js';
import { actorOf, setActor } from './login.js';

/** Well below the time in which a login that is not `isEnding` can run out. */
const LIFE_MILLISECONDS = 1000;

/** Must give false, with nothing sent, unless the database shows no commit since the moment of the offer's `seenAt`. */
type Answer = (req: Request, res: Response, name: string) => Promise<boolean>;

interface Shortcut {
    key: string;
    login: Login;
    route: unknown;
    answer: Answer;
    endsAt: number;
}

const shortcuts = new WeakMap<Socket, Shortcut>();

/** `key` stands for the credentials and the folder. Behind a proxy, one connection carries the requests of many. */
function splitRequest({ method, originalUrl: url, headers }: Request): { key: string; name: string } | undefined {
    if (method !== 'GET' || /[?#]/.test(url)) return undefined;
    const start = url.lastIndexOf('/') + 1;
    const { authorization, cookie, 'x-forwarded-for': address } = headers;
    try {
        const name = decodeURIComponent(url.slice(start));
        if (name === '' || name.includes('/')) return undefined;
        return { key: hash('sha256', JSON.stringify([authorization, cookie, address, url.slice(0, start)])), name };
    } catch {
        return undefined;
    }
}

/**
 * Offers `answer` for the next GETs that differ from this one only in their last segment. `seenAt` is when the state of
 * the database that it compares with was read. That must be before this request's login was checked, or the state
 * could include a change that the check missed.
 */
export function offerShortcut(req: Request, res: Response, seenAt: number, answer: Answer): void {
    const [login, arrivedAt] = [actorOf(req), Number(res.locals.arrivedAt)];
    const key = seenAt < arrivedAt && !login.isEnding && splitRequest(req)?.key;
    if (key) shortcuts.set(req.socket, { key, login, route: req.route, answer, endsAt: arrivedAt + LIFE_MILLISECONDS });
}

/** To be called before the login is checked. Gives undefined if there is none to try, and else whether it answered. */
export function takeShortcut(req: Request, res: Response): Promise<boolean> | undefined {
    const [shortcut, now] = [shortcuts.get(req.socket), performance.now()];
    res.locals.arrivedAt = now;
    const parts = shortcut && now < shortcut.endsAt ? splitRequest(req) : undefined;
    if (!shortcut || !parts || parts.key !== shortcut.key) return undefined;
    setActor(req, shortcut.login);
    req.route = shortcut.route;
    return shortcut.answer(req, res, parts.name).then((hasAnswered) => {
        if (hasAnswered) return true;
        shortcuts.delete(req.socket);
        req.route = undefined;
        return false;
    });
}
