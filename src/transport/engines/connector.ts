import { InputError, quoted } from '../../support/errors.js';
import { makePrivateDirectory, type PrivateDirectory } from '../../support/private-directory.js';
import type { ConnectAttempt, Connection, Connector, Placed } from '../connection.js';
import { EngineConnection } from './connection.js';
import { Dispatcher } from './dispatcher.js';
import type { Engine, EngineName, EngineSettings } from './engine.js';
import { type EngineHost, isOpen, onceAllHaveEnded } from './engine-host.js';
import { gatewaysEngine } from './gateways.js';
import { slurmEngine } from './slurm/engine.js';
import { storeInput } from './stored-input.js';

const USUAL_PATIENCE_MS = 30_000;

/**
 * Gathers the commands that are given in one turn of the event loop into one launch. They share their input, so one
 * connector serves one job at a time. Making one checks the settings, and contacts no host.
 */
export class EngineConnector implements Connector {
  readonly descriptors = 0;
  readonly launchesBatches = true;
  readonly #engine: Engine;
  #gathered: EngineHost[] = [];
  #launches: Promise<void> = Promise.resolve();

  constructor(
    name: EngineName,
    private readonly settings: EngineSettings,
  ) {
    const odd = settings.options?.find((option) => !/^-[^-]|^--./.test(option));
    if (odd !== undefined)
      throw new InputError(
        `an engine's option must be one word, such as --partition=debug, not ${quoted(odd)}`,
      );
    this.#engine = name === 'slurm' ? slurmEngine(settings) : gatewaysEngine(settings);
  }

  async connect({ target }: Placed, attempt: ConnectAttempt): Promise<Connection> {
    return new EngineConnection(this.#engine.name, target.host, attempt, this.#gather);
  }

  /** Resolves once nothing of any launch is left. */
  close(): Promise<void> {
    return this.#launches;
  }

  readonly #gather = (host: EngineHost): void => {
    this.#gathered.push(host);
    if (this.#gathered.length > 1) return;
    setImmediate(() => {
      const batch = this.#gathered.splice(0);
      // A launch that is being stopped may still be running commands, and holds its nodes.
      this.#launches = this.#launches.then(() => this.#launchAll(batch));
    });
  };

  async #launchAll(batch: readonly EngineHost[]): Promise<void> {
    let directory: PrivateDirectory | undefined;
    try {
      const [first] = batch.filter(isOpen);
      if (!first) return;
      directory = makePrivateDirectory();
      const source = first.input;
      const dispatcher = new Dispatcher({
        engine: this.#engine,
        input: source && (await storeInput(source, directory.path, onceAllHaveEnded(batch))),
        directory: directory.path,
        patienceSeconds: (this.settings.connectTimeoutMs || USUAL_PATIENCE_MS) / 1000,
      });
      // An engine takes a host once. pdsh runs one that is named twice two times.
      for (let left = batch.filter(isOpen); left.length > 0; left = left.filter(isOpen))
        await dispatcher.dispatch(
          [...new Map(left.toReversed().map((each) => [each.name, each])).values()].reverse(),
        );
    } catch (error) {
      for (const host of batch) host.fail(error);
    } finally {
      directory?.remove();
    }
  }
}
