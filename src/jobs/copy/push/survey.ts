// Finds out what a copy would change on one host, and changes nothing.
import pLimit from 'p-limit';
import { below } from '../../../support/byte-paths.js';
import type { Connection } from '../../../transport/connection.js';
import {
  ANY_FAILURE,
  FileError,
  type FileStatus,
  type FileSystem,
  isDirectory,
  isFile,
  isLink,
  unless,
} from '../file-system.js';
import { about, Problem } from '../problems.js';
import { type CopyRules, type Item, keptMode } from '../tree-copy.js';
import { type Destination, followLinks, type Safeguards } from '../write-file.js';
import { checksumOverSftp, checksumsOnHost } from './checksums.js';
import type { LocalEntry, LocalTree } from './local-tree.js';

const REQUESTS_AT_ONCE = 32;

/** One file, directory or link of the sources, beside what the host has in its place. */
export interface Finding {
  readonly local: LocalEntry;
  /** As the copy names it. */
  readonly destination: string;
  /** Where that leads. Its status is undefined if nothing is there. */
  readonly old: Destination;
  /** For a file, that its content is known to be equal. For a directory or a link, that it is there. */
  isSame: boolean;
  /** Each is given only if the host has another. */
  readonly wantedMode: number | undefined;
  readonly wantedOwner: { uid: number; gid: number } | undefined;
  readonly entries: Finding[];
}

export interface SurveyRules extends Pick<CopyRules, 'fileMode' | 'preserve' | 'signal'> {
  readonly owner: Safeguards['owner'];
  /** Without it, every file counts as different. */
  readonly compares: boolean;
}

/** The finding and all below it. */
export function* within(finding: Finding): Generator<Finding> {
  yield finding;
  for (const entry of finding.entries) yield* within(entry);
}

export function isCurrent({ isSame, wantedMode, wantedOwner }: Finding): boolean {
  return isSame && wantedMode === undefined && wantedOwner === undefined;
}

export class Survey {
  readonly #inTurn = pLimit(REQUESTS_AT_ONCE);

  constructor(
    private readonly remote: FileSystem,
    private readonly connection: Connection,
    private readonly rules: SurveyRules,
  ) {}

  async of(items: readonly Item[], tree: LocalTree): Promise<Finding[]> {
    const findings = await Promise.all(
      items.map(async ({ source, destination }) =>
        this.#look(await tree.entryOf(source), destination, 'unknown'),
      ),
    );
    const all = findings.flatMap((finding) => [...within(finding)]);
    refuseOverlap(all);
    if (this.rules.compares) await this.#compareFiles(all);
    return findings;
  }

  /** `listed` is what the directory above says of the name. */
  async #look(
    local: LocalEntry,
    destination: string,
    listed: FileStatus | 'absent' | 'unknown',
  ): Promise<Finding> {
    this.rules.signal.throwIfAborted();
    const old = await about(destination, this.#oldOf(local, destination, listed));
    const isSame = await about(destination, this.#isThere(local, old));
    const entries = local.kind === 'directory' ? await this.#lookInside(local.entries, destination, old) : [];
    return {
      local,
      destination,
      old,
      isSame,
      entries,
      ...this.#wantedAttributes(local, destination, old.status),
    };
  }

  async #oldOf(
    local: LocalEntry,
    path: string,
    listed: FileStatus | 'absent' | 'unknown',
  ): Promise<Destination> {
    if (listed === 'absent') return { path, status: undefined };
    if (listed !== 'unknown' && (!isLink(listed) || local.kind === 'link')) return { path, status: listed };
    if (local.kind !== 'link') return this.#inTurn(() => followLinks(this.remote, path));
    return { path, status: await this.#inTurn(() => unless(['missing'], this.remote.lstat(path))) };
  }

  async #isThere(local: LocalEntry, { path, status }: Destination): Promise<boolean> {
    if (!status) return false;
    if (local.kind === 'directory') return isDirectory(status);
    if (local.kind !== 'link' || !isLink(status)) return false;
    return (await this.#inTurn(() => this.remote.readLink(path))) === local.target;
  }

  async #lookInside(
    entries: Map<string, LocalEntry>,
    destination: string,
    old: Destination,
  ): Promise<Finding[]> {
    const exists = old.status !== undefined && isDirectory(old.status);
    const listing = exists ? await this.#inTurn(() => unless(ANY_FAILURE, this.remote.list(old.path))) : [];
    const byName = new Map(listing?.map(({ name, status }) => [name, status]));
    // A directory may be closed to listing, and still take files.
    const unlisted = listing ? 'absent' : 'unknown';
    return Promise.all(
      [...entries].map(([name, entry]) =>
        this.#look(entry, below(destination, name), byName.get(name) ?? unlisted),
      ),
    );
  }

  #wantedAttributes(
    local: LocalEntry,
    destination: string,
    old: FileStatus | undefined,
  ): Pick<Finding, 'wantedMode' | 'wantedOwner'> {
    if (!old || !('status' in local)) return { wantedMode: undefined, wantedOwner: undefined };
    const { fileMode, preserve, owner } = this.rules;
    const sourceMode = preserve ? keptMode(local.status, false) : undefined;
    const mode = local.kind === 'file' ? (fileMode ?? sourceMode) : sourceMode;
    // `dir/.` stands for what the directory holds, so the destination itself keeps its owner.
    const stated = destination.endsWith('/.') ? undefined : owner;
    const wanted = stated && { uid: stated.uid, gid: stated.gid ?? old.owner?.gid ?? 0 };
    const hasOwner = wanted?.uid === old.owner?.uid && wanted?.gid === old.owner?.gid;
    return {
      wantedMode: mode === (old.mode & 0o7777) ? undefined : mode,
      wantedOwner: hasOwner ? undefined : wanted,
    };
  }

  /** Only a file of the same size can be equal, and then its content decides. */
  async #compareFiles(findings: readonly Finding[]): Promise<void> {
    const candidates = findings.filter(
      ({ local, old }) =>
        local.kind === 'file' && old.status && isFile(old.status) && old.status.size === local.status.size,
    );
    if (candidates.length === 0) return;
    const { remote, rules } = this;
    // The host's shell may start in another directory than its SFTP server.
    const isWhole = candidates.every(({ old }) => old.path.startsWith('/'));
    const start = isWhole ? '' : await remote.realPath('.');
    const wholePath = ({ old }: Finding): string =>
      old.path.startsWith('/') ? old.path : below(start, old.path);
    const told = await checksumsOnHost(candidates.map(wholePath), this.connection, rules.signal);
    const compare = async (finding: Finding): Promise<void> => {
      const { local, old } = finding;
      if (local.kind !== 'file') return;
      const readAgain = (): Promise<string> =>
        checksumOverSftp(remote, old.path, local.status.size, rules.signal);
      try {
        const digest = told.get(wholePath(finding)) ?? (await this.#inTurn(readAgain));
        finding.isSame = digest === (await local.digest());
      } catch (error) {
        // A file that cannot be read is not known to be equal. The copy then tells of any problem.
        if (!(error instanceof FileError)) throw error;
      }
    };
    await Promise.all(candidates.map(compare));
  }
}

/** Each would be compared with the old file, and not with the other, so the result would change from run to run. */
function refuseOverlap(findings: readonly Finding[]): void {
  const kinds = new Map<string, LocalEntry['kind']>();
  for (const { local, destination } of findings) {
    const place = destination.replace(/\/\.(?=\/|$)/g, '');
    const other = kinds.get(place);
    if (other && (other !== 'directory' || local.kind !== 'directory'))
      throw new Problem(place, 'two sources go there');
    kinds.set(place, local.kind);
  }
}
