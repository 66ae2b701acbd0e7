import { existsSync, statSync } from 'node:fs';
import { basename, join, posix, resolve } from 'node:path';
import { fleetOfSaved, refuseTerminalBastion, sshCommandOf } from '../../fleet/saved/login.js';
import { inNameOrder } from '../../inventory/saved/book.js';
import type { SavedHost } from '../../inventory/saved/host.js';
import { type Browser, withBrowser } from '../../jobs/copy/browser.js';
import { type DirectoryEntry, isDirectory, isLink } from '../../jobs/copy/file-system.js';
import { checkSources } from '../../jobs/copy/sources.js';
import { onAbort } from '../../support/abort.js';
import { below, beside, toBytes, toText } from '../../support/byte-paths.js';
import { InputError, quoted } from '../../support/errors.js';
import { expandHome } from '../../support/local-user.js';
import { printableLine } from '../../support/printable.js';
import { takesPassword } from '../../transport/cause.js';
import { ConnectionLost, SUCCESS } from '../../transport/connection.js';
import { causeOf, SAVED_HOST_REMEDIES } from '../../views/causes.js';
import { dateText } from '../../views/saved.js';
import { sizeText } from '../../views/style.js';
import type { Line, Span } from '../text.js';
import { bar, question } from './dialogs.js';
import { type Binding, cells, headingOf, Tab } from './tab.js';

/** One host's open session. */
interface Site {
  readonly host: SavedHost;
  readonly stop: AbortController;
  browser?: Browser;
  directory: string;
  /** What is being done. One thing is, at a time. */
  doing?: string | undefined;
}

const shown = (bytes: string): string => printableLine(toText(bytes).replaceAll('\t', ' '));
const widthsFor = (width: number): number[] => [Math.max(8, width - 38), 9, 4, 16];

function checkName(name: string): string {
  if (!name || name === '.' || name === '..' || name.includes('/'))
    throw new InputError(`${quoted(name)} cannot be a name`);
  return toBytes(name);
}

export class FilesTab extends Tab<DirectoryEntry> {
  readonly title = 'Files';
  readonly hints = 'Enter open  Backspace up  g get  u upload  n new  r rename';
  #site: Site | undefined;
  #working: Promise<unknown> | undefined;

  readonly bindings: readonly Binding[] = [
    {
      keys: ['return', 'right'],
      help: 'enter the directory',
      act: this.onItem((entry) => this.#enter(entry)),
    },
    { keys: ['backspace', 'left'], help: 'go up', act: () => this.#goUp() },
    {
      keys: ['g'],
      help: 'download this file or directory',
      act: this.onItem((entry) => this.#download(entry)),
    },
    {
      keys: ['u'],
      help: 'upload one into this directory',
      act: () =>
        this.#site?.browser && this.stage.open(bar('Upload: ', (path) => this.#upload(expandHome(path)))),
    },
    {
      keys: ['n'],
      help: 'make a directory',
      act: () =>
        this.#site?.browser && this.stage.open(bar('New directory: ', (name) => this.#make(checkName(name)))),
    },
    { keys: ['r'], help: 'rename', act: this.onItem((entry) => this.#rename(entry)) },
    { keys: ['D'], help: 'delete', act: this.onItem((entry) => this.#remove(entry)) },
    { keys: ['escape'], help: 'stop what is under way, and disconnect', act: () => this.#site?.stop.abort() },
  ];

  get whenEmpty(): string {
    if (this.#site) return this.#site.doing ? '' : 'This directory is empty.';
    return this.stage.host
      ? 'Not connected. Ctrl-r tries again.'
      : 'Put the cursor on a host in the first tab.';
  }

  get state(): string {
    const site = this.#site;
    return site ? (site.doing ?? `${site.host.name}:${shown(site.directory)}`) : '';
  }

  refresh(): void {
    const { host } = this.stage;
    const site = this.#site;
    // A transfer is not cut short by looking at another host.
    if (site?.doing && site.browser) return;
    if (site && host?.name === site.host.name && sshCommandOf(host) === sshCommandOf(site.host))
      this.#do('reading', async () => {});
    else {
      site?.stop.abort();
      this.#site = undefined;
      this.items = [];
      if (host) this.stage.inBackground(this.#open(host));
    }
  }

  heading(width: number): Line {
    return headingOf(widthsFor(width), ['NAME', '     SIZE', 'MODE', 'CHANGED']);
  }

  lines({ name, status }: DirectoryEntry, width: number): Line[] {
    const isFolder = isDirectory(status);
    let label: Span = [shown(name)];
    if (isFolder) label = [`${shown(name)}/`, 'blue', 'bold'];
    else if (isLink(status)) label = [`${shown(name)}@`, 'cyan'];
    return [
      cells(widthsFor(width), [
        label,
        [isFolder ? '' : sizeText(status.size).padStart(9)],
        [(status.mode & 0o7777).toString(8).padStart(4), 'dim'],
        [status.times ? dateText(status.times.mtime * 1000) : '', 'dim'],
      ]),
    ];
  }

  async #open(host: SavedHost, password?: string): Promise<void> {
    refuseTerminalBastion(host);
    const site: Site = {
      host,
      stop: new AbortController(),
      directory: '',
      doing: `connecting to ${host.name}`,
    };
    this.#site = site;
    const { signal } = site.stop;
    const fleet = fleetOfSaved(host, { password });
    const release = onAbort(this.stage.signal, () => site.stop.abort());
    const browse = async (browser: Browser): Promise<void> => {
      Object.assign(site, { browser, directory: await browser.files.realPath('.'), doing: undefined });
      if (this.#site === site) this.#do('reading', async () => {});
      await new Promise<void>((resolve) => onAbort(signal, resolve));
      await this.#working;
    };
    try {
      await this.stage.getTicket(host);
      const [status] = await fleet.perform((task) => withBrowser(task, browse).then(() => SUCCESS), {
        sinks: [],
        signal,
      });
      if (signal.aborted || !status) return;
      const retry = (typed: string): void => this.stage.inBackground(this.#open(host, typed));
      if (takesPassword(status.cause))
        this.stage.open(bar(`Password for ${host.name}: `, retry, { isSecret: true }));
      else
        throw new InputError(
          `${host.name}: ${causeOf(status, { ...SAVED_HOST_REMEDIES, trust: 'connect to it once' })}`,
        );
    } finally {
      if (this.#site === site) {
        this.#site = undefined;
        this.items = [];
      }
      release();
      await fleet.close();
    }
  }

  /** Does one thing, then lists the directory that it names, with the cursor on the entry that it names. */
  #do(
    what: string,
    work: (browser: Browser, site: Site) => Promise<{ directory?: string; name?: string } | void>,
  ): void {
    const site = this.#site;
    const browser = site?.browser;
    if (!site || !browser) return;
    if (site.doing) throw new InputError(`Still ${site.doing}; Esc stops that`);
    site.doing = what;
    const perform = async (): Promise<void> => {
      const { directory = site.directory, name = this.item?.name } = (await work(browser, site)) ?? {};
      const entries = await browser.list(directory);
      if (this.#site !== site) return;
      const rank = ({ status }: DirectoryEntry): number => Number(!isDirectory(status));
      site.directory = directory;
      this.items = entries.sort(
        (left, right) => rank(left) - rank(right) || inNameOrder(toText(left.name), toText(right.name)),
      );
      const found = entries.findIndex((entry) => entry.name === name);
      this.cursor =
        found >= 0 || name === ''
          ? Math.max(0, found)
          : Math.max(0, Math.min(this.cursor, entries.length - 1));
    };
    const working = perform()
      .catch((error: unknown) => {
        if (error instanceof ConnectionLost) site.stop.abort();
        throw error;
      })
      .finally(() => Object.assign(site, { doing: undefined }));
    this.#working = working.catch(() => {});
    this.stage.inBackground(working);
  }

  #enter(entry: DirectoryEntry): void {
    this.#do('reading', async (browser, { directory }) => {
      if (await browser.leadsToDirectory(directory, entry))
        return { directory: below(directory, entry.name), name: '' };
      return this.stage.say('That is a file: g downloads it');
    });
  }

  #goUp(): void {
    this.#do('reading', async (_, { directory }) => ({
      directory: posix.dirname(directory),
      name: posix.basename(directory),
    }));
  }

  #make(name: string): void {
    this.#do('making it', (browser, { directory }) =>
      browser.files.makeDirectory(below(directory, name), 0o777).then(() => ({ name })),
    );
  }

  #rename({ name: old }: DirectoryEntry): void {
    const from = this.#pathOf(old);
    const rename = (name: string): void =>
      this.#do('renaming', (browser) => browser.rename(from, beside(from, name)).then(() => ({ name })));
    this.stage.open(bar('Rename to: ', (name) => rename(checkName(name)), { text: shown(old) }));
  }

  #remove(entry: DirectoryEntry): void {
    const { directory = '', host } = this.#site ?? {};
    const text = `Delete ${shown(entry.name)}${isDirectory(entry.status) ? ' and all that it holds' : ''} on ${host?.name}?`;
    this.stage.open(
      question(text, () => this.#do('deleting', (browser) => browser.remove(directory, entry))),
    );
  }

  #download({ name }: DirectoryEntry): void {
    const source = this.#pathOf(name);
    const store = (typed: string): void => {
      const given = expandHome(typed);
      const path = statSync(given, { throwIfNoEntry: false })?.isDirectory()
        ? join(given, toText(name))
        : given;
      this.#copy('down', source, toBytes(path), existsSync(path));
    };
    this.stage.open(bar('Download to: ', store, { text: '.' }));
  }

  #upload(path: string): void {
    checkSources([path], true);
    const name = checkName(basename(resolve(path)));
    this.#copy(
      'up',
      toBytes(path),
      this.#pathOf(name),
      this.items.some((entry) => entry.name === name),
    );
  }

  #copy(way: 'up' | 'down', source: string, destination: string, replaces: boolean): void {
    const copy = (): void =>
      this.#do(`${way}loading`, async (browser, site) => {
        let bytes = 0;
        await browser.copy(way, source, destination, (more) => {
          bytes += more;
          site.doing = `${way}loading, ${sizeText(bytes)}`;
          this.stage.redrawSoon();
        });
        this.stage.say(`Copied ${sizeText(bytes)} to ${shown(destination)}`);
        return { name: posix.basename(way === 'up' ? destination : source) };
      });
    if (replaces) this.stage.open(question(`Write over ${shown(destination)}?`, copy));
    else copy();
  }

  #pathOf(name: string): string {
    return below(this.#site?.directory ?? '', name);
  }
}
