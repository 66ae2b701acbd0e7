import { statSync } from 'node:fs';
import { untilAborted } from '../../support/abort.js';
import { quietly } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { unlessSilent } from '../reuse.js';
import type { SshSettings } from '../settings/settings.js';
import { ControlSocket } from './control-socket.js';
import { type MasterProbe, probeMaster } from './probe.js';
import { sharedSocket } from './roles.js';

// Each host of a run would otherwise wait out the same silence. A link may revive, so this is not for ever.
const REMEMBERED_MS = 60_000;
const GONE: MasterProbe = { answer: 'gone' };
const SILENT: MasterProbe = { answer: 'silent' };

/** Finds out which masters are silent. Hosts that ask about one master at the same time share a probe. */
export class MasterProbes {
  readonly #underWay = new Map<string, Promise<MasterProbe>>();
  readonly #silentSince = new Map<string, number>();

  constructor(private readonly closed: AbortSignal) {}

  /** Probes the master that ssh would use with these settings. */
  async of(settings: SshSettings, patienceMs: number, signal: AbortSignal): Promise<MasterProbe> {
    const path = sharedSocket(settings);
    const socket = path === undefined ? undefined : quietly(() => statSync(path, { throwIfNoEntry: false }));
    if (!socket) return GONE;
    // A new master in the same place has a new socket.
    const key = `${patienceMs} ${socket.ino} ${socket.mtimeMs} ${path}`;
    if (performance.now() - (this.#silentSince.get(key) ?? -Infinity) < REMEMBERED_MS) return SILENT;
    const control = await unlessSilent((limit) => ControlSocket.open(path, limit), patienceMs, signal);
    if (!control) return GONE;
    const probe =
      control === 'silent'
        ? SILENT
        : await untilAborted(this.#share(key, control, settings, patienceMs), signal);
    if (probe.answer === 'silent') this.#silentSince.set(key, performance.now());
    return probe;
  }

  #share(
    key: string,
    control: ControlSocket,
    settings: SshSettings,
    patienceMs: number,
  ): Promise<MasterProbe> {
    if (this.#underWay.has(key)) control.close();
    return remember(this.#underWay, key, () =>
      unlessSilent((limit) => probeMaster(control, settings, limit), patienceMs, this.closed)
        .then((probe) => (probe === 'silent' ? SILENT : probe))
        .finally(() => this.#underWay.delete(key)),
    );
  }
}
