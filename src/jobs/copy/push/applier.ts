import type { RemoteFiles } from '../sftp/remote-files.js';
import type { Item } from '../tree-copy.js';
import type { Safeguards } from '../write-file.js';
import { LinkWriter } from './links.js';
import { type Finding, isCurrent, within } from './survey.js';

const keyOf = (source: string, destination: string): string => `${source}\0${destination}`;

/** Stands around each step of a tree's copy, and lets only those happen that the survey calls for. */
export class Applier {
  readonly #findings = new Map<string, Finding>();
  readonly #links: LinkWriter;

  constructor(
    findings: readonly Finding[],
    private readonly remote: RemoteFiles,
    private readonly rules: { readonly owner: Safeguards['owner']; readonly fileMode: number | undefined },
    private readonly onChange: () => void,
  ) {
    this.#links = new LinkWriter(remote);
    for (const top of findings)
      for (const finding of within(top))
        this.#findings.set(keyOf(finding.local.path, finding.destination), finding);
  }

  readonly around = async ({ source, destination }: Item, copy: () => Promise<void>): Promise<void> => {
    const finding = this.#findings.get(keyOf(source, destination));
    // The run copies the sources as they were when it first looked at them, so that all hosts get the same.
    if (!finding || [...within(finding)].every(isCurrent)) return;
    const { local, old, isSame } = finding;
    if (local.kind === 'unusable') throw local.problem;
    if (local.kind === 'directory') return this.#applyDirectory(finding, copy);
    if (local.kind === 'link') await this.#links.write(old, local.target);
    else if (isSame) await this.#setAttributes(finding);
    else await copy();
    this.onChange();
  };

  async #applyDirectory(finding: Finding, copy: () => Promise<void>): Promise<void> {
    await copy();
    if (isCurrent(finding)) return;
    this.onChange();
    const { owner } = this.rules;
    if (finding.isSame) return this.#setAttributes(finding);
    if (!owner) return;
    const { owner: made } = await this.remote.stat(finding.destination);
    await this.remote.change(finding.destination, {
      owner: { uid: owner.uid, gid: owner.gid ?? made?.gid ?? 0 },
    });
  }

  /** The mode comes last, since a change of owner clears the set-user-ID bit. */
  async #setAttributes({ local, old, wantedOwner, wantedMode }: Finding): Promise<void> {
    if (wantedOwner) await this.remote.change(old.path, { owner: wantedOwner });
    const mode = wantedMode ?? (local.kind === 'file' ? this.rules.fileMode : undefined);
    if (mode !== undefined) await this.remote.change(old.path, { mode });
  }
}
