/*
 * Since 9.8, sshd penalises an address for each connection that ends without a login, and blocks it once the
 * penalties add up. A host that we hand over after connecting is such a connection, so they must stay rare:
 * - once a few hosts of a class have needed OpenSSH, the rest of the class goes there at once;
 * - hosts that may be one server, having one key on record, send only those few ahead to find out;
 * - a note in the cache directory keeps the next minute's runs from finding out again.
 */
import { createHash } from 'node:crypto';
import { untilAborted } from '../../support/abort.js';
import { remember } from '../../support/memo.js';
import { Handover } from '../handover.js';
import { releaseIn } from '../openssh/release.js';
import { perClass, type SshSettings } from '../settings/settings.js';
import { HandoverNotes } from './handover-notes.js';

/** What a connection reports as it learns. */
export interface Scout {
  greeted(software: string): void;
  /** The host is now unlikely to be handed over. */
  served(): void;
}

export const UNWATCHED: Scout = { greeted() {}, served() {} };

const FEW = 3;
// Silent hosts must not hold the others back for long.
const PATIENCE_MS = 1000;
const HOSTS_OWN = [
  'host',
  'hostname',
  'port',
  'controlpath',
  'hostkeyalias',
  'userknownhostsfile',
  'connecttimeout',
];

const classOf = perClass(({ dump }) =>
  createHash('sha256')
    .update(JSON.stringify([...dump.values].filter(([keyword]) => !HOSTS_OWN.includes(keyword))))
    .digest('hex'),
);

class Gate {
  scouts = 0;
  isOpen = false;
  timer: NodeJS.Timeout | undefined;
  readonly #waiting: (() => void)[] = [];

  change(patienceMs: number): Promise<void> {
    this.timer ??= setTimeout(() => this.open(), patienceMs);
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  open(): void {
    this.isOpen = true;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.wake();
  }

  wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}

export class HandoverMemory {
  readonly #reasons = new Map<string, string[]>();
  readonly #gates = new Map<string, Gate>();
  readonly #notes = new HandoverNotes();

  /** Connects, unless what is known of the host or its class calls for a Handover without that. */
  async attempt<Value>(
    settings: SshSettings,
    keyOnRecord: string,
    signal: AbortSignal,
    connect: (scout: Scout) => Promise<Value>,
  ): Promise<Value> {
    const hostClass = `${classOf(settings)} ${settings.get('port')}`;
    const host = `${hostClass} ${settings.get('hostname')}`;
    const reasons = remember(this.#reasons, hostClass, () => []);
    const gate = remember(this.#gates, `${hostClass} ${keyOnRecord}`, () => new Gate());
    const patienceMs = Math.min(PATIENCE_MS, settings.number('connecttimeout') * 250 || Infinity);
    while (!gate.isOpen && gate.scouts >= FEW) await untilAborted(gate.change(patienceMs), signal);
    if (reasons.length >= FEW) throw new Handover(`hosts with the same settings needed it (${reasons[0]})`);
    gate.scouts++;
    let isPenalised = false;
    try {
      const noted = this.#notes.read(host);
      if (noted !== undefined) throw new Handover(noted);
      const connection = await connect({
        greeted(software) {
          isPenalised = releaseIn(software) >= 908;
          if (isPenalised) gate.timer?.refresh();
          else gate.open();
        },
        served: () => gate.open(),
      });
      gate.open();
      return connection;
    } catch (error) {
      if (error instanceof Handover) {
        reasons.push(error.message);
        if (reasons.length >= FEW) gate.open();
        if (isPenalised) this.#notes.write(host, error.message);
      } else {
        gate.scouts--;
        gate.wake();
      }
      throw error;
    }
  }

  close(): void {
    for (const gate of this.#gates.values()) gate.open();
  }
}
