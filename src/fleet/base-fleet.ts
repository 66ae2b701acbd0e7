// The one way into the executor. Every command holds a fleet, so a rule that is written here holds for all of them.
import { execute, type Plan } from '../executor/execute.js';
import type { Job } from '../executor/job.js';
import type { HostResult } from '../executor/result.js';
import type { Target } from '../hosts/target.js';
import { onAbort } from '../support/abort.js';
import { InputError } from '../support/errors.js';
import type { Connector } from '../transport/connection.js';
import { KeptConnections } from '../transport/kept-connections.js';

type ForAllCalls =
  'connector' | 'parallel' | 'retries' | 'signalsOn' | 'noticesAsOutput' | 'takesSlimSignal' | 'onWarning';

export interface BaseSettings<T extends Target> extends Pick<Plan<T>, ForAllCalls> {
  /** Connections stay open for the next call. */
  readonly keepsConnections?: boolean | undefined;
}

export interface BaseCall<T extends Target> extends Omit<Plan<T>, ForAllCalls | 'job' | 'targets'> {
  /** Those that the call is for, in the fleet's order. All by default. */
  readonly members?: readonly T[] | undefined;
  /** Reaches the hosts in this call alone, and is closed at its end. */
  readonly ownConnector?: Connector<T> | undefined;
}

/** Hosts and their connector, on which any job runs. A drop-in that has its own kind of target uses it as it is. */
export class BaseFleet<T extends Target> {
  readonly #settings: BaseSettings<T>;
  readonly #connector: Connector<T> | undefined;
  readonly #calls = new Map<AbortController, Promise<unknown>>();
  #isClosed = false;

  constructor(
    readonly members: readonly T[],
    settings: BaseSettings<T>,
  ) {
    const { connector, keepsConnections } = settings;
    this.#settings = settings;
    this.#connector = connector && keepsConnections ? new KeptConnections(connector) : connector;
  }

  /** Resolves to a result for each host of the call, in order. */
  async execute(job: Job<T>, call: BaseCall<T>): Promise<HostResult<T>[]> {
    if (this.#isClosed) throw new InputError('this fleet has been closed');
    const controller = new AbortController();
    const plan: Plan<T> = {
      ...call,
      ...this.#settings,
      job,
      targets: call.members ?? this.members,
      connector: call.ownConnector ?? this.#connector,
      signal: controller.signal,
    };
    const release = onAbort(call.signal, () => controller.abort(call.signal?.reason));
    const running = execute(plan).finally(() => call.ownConnector?.close());
    this.#calls.set(controller, running);
    try {
      return await running;
    } finally {
      release();
      this.#calls.delete(controller);
    }
  }

  /** Cancels any call under way, and closes the connections. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const controller of this.#calls.keys()) controller.abort();
    await Promise.allSettled(this.#calls.values());
    await this.#connector?.close();
  }
}
