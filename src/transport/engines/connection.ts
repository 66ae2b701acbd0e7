import {
  type ConnectAttempt,
  type Connection,
  type Exit,
  type RunRequest,
  SessionRefused,
} from '../connection.js';
import type { EngineName } from './engine.js';
import { EngineHost } from './engine-host.js';

/** Stands for a host until its command is known, which `gather` then adds to the next launch. */
export class EngineConnection implements Connection {
  readonly lazy = true;
  readonly alive = true;
  readonly #onStart: ConnectAttempt['onStart'];
  readonly #timeoutMs: number | undefined;

  constructor(
    readonly transport: EngineName,
    private readonly name: string,
    { onStart, commandTimeoutMs }: ConnectAttempt,
    private readonly gather: (host: EngineHost) => void,
  ) {
    this.#onStart = onStart;
    this.#timeoutMs = commandTimeoutMs;
  }

  run(request: RunRequest): Promise<Exit> {
    if (request.terminal || request.subsystem)
      return Promise.reject(new SessionRefused(`${this.transport} only runs commands, with no terminal`));
    const host = new EngineHost(this.name, request, this.#onStart, this.#timeoutMs);
    this.gather(host);
    return host.done;
  }

  remoteShell(): Promise<never> {
    return Promise.reject(new SessionRefused(`${this.transport} only runs commands`));
  }

  async close(): Promise<void> {}
}
