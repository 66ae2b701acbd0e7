import { refuseTerminalBastion } from '../../fleet/saved/login.js';
import { localForward } from '../../fleet/saved/tunnel.js';
import { bracketed } from '../../hosts/target.js';
import type { Tunnel } from '../../inventory/saved/book.js';
import type { SavedHost } from '../../inventory/saved/host.js';
import { onAbort } from '../../support/abort.js';
import { InputError, quoted } from '../../support/errors.js';
import { runChild } from '../../transport/child.js';
import type { Output } from '../../transport/connection.js';
import { plural } from '../../views/style.js';
import type { Line, Span } from '../text.js';
import { Field, form, question } from './dialogs.js';
import { bookArguments, fanshProcess } from './stage.js';
import { type Binding, cells, headingOf, Tab } from './tab.js';

interface Row extends Tunnel {
  readonly host: SavedHost;
  readonly environment: string;
}

interface Running {
  readonly row: Row;
  readonly stop: AbortController;
  isUp: boolean;
}

const keyOf = ({ environment, host_id, forward }: Row): string => `${environment} ${host_id} ${forward}`;

function widthsFor(width: number): number[] {
  const third = Math.max(8, Math.floor((width - 34) / 2));
  return [10, 16, third, third];
}

/** Tunnels are stored with their hosts. Each runs as `fansh book forward`, until it is stopped or the view closes. */
export class TunnelsTab extends Tab<Row> {
  readonly title = 'Tunnels';
  readonly hints = 'a add  Enter start  x stop  D delete';
  readonly whenEmpty = 'There is no tunnel. Press a to add one.';
  readonly #running = new Map<string, Running>();

  readonly bindings: readonly Binding[] = [
    { keys: ['a'], help: 'add a tunnel, and start it', act: () => this.#add() },
    { keys: ['return'], help: 'start it', act: this.onItem((row) => this.#start(row)) },
    { keys: ['x'], help: 'stop it', act: this.onItem((row) => this.#stop(row)) },
    { keys: ['D'], help: 'delete it', act: this.onItem((row) => this.#remove(row)) },
  ];

  get running(): number {
    return this.#running.size;
  }

  get state(): string {
    return `${plural(this.items.length, 'tunnel')}, ${this.running} running`;
  }

  refresh(): void {
    const { book } = this.stage;
    const hosts = new Map(book.hosts().map((host) => [host.id, host]));
    const stored = book.tunnels().flatMap((tunnel) => {
      const host = hosts.get(tunnel.host_id);
      return host ? { ...tunnel, host, environment: book.environment } : [];
    });
    const all = [...stored, ...[...this.#running.values()].map(({ row }) => row)];
    this.show([...new Map(all.map((row) => [keyOf(row), row])).values()], keyOf);
  }

  heading(width: number): Line {
    return headingOf(widthsFor(width), ['STATE', 'LISTENS ON', 'THROUGH', 'TO']);
  }

  #stateOf(row: Row): Span {
    const running = this.#running.get(keyOf(row));
    if (!running) return ['○ stopped', 'dim'];
    return running.isUp ? ['● up', 'green'] : ['◌ starting', 'yellow'];
  }

  lines(row: Row, width: number): Line[] {
    const state = this.#stateOf(row);
    const [, local = '', remote = ''] = /^((?:\[.*?\]|[^:]*):\d+):(.*)$/.exec(row.forward) ?? [];
    return [cells(widthsFor(width), [state, [local], [row.host.name], [remote]])];
  }

  #add(): void {
    const { book, host: usual } = this.stage;
    const fields = [
      new Field('Local port'),
      new Field('Remote host', 'localhost'),
      new Field('Remote port'),
      new Field('Through', usual?.name),
    ];
    const save = ([port = '', remote = '', remotePort = '', name = '']: string[]): void => {
      const forward = localForward(`${port}:${bracketed(remote)}:${remotePort || port}`);
      const host = book.find(name);
      if (!host) throw new InputError(`no host is saved as ${quoted(name)}`);
      refuseTerminalBastion(host);
      const row = { host_id: host.id, forward, host, environment: book.environment };
      book.addTunnel(row);
      this.refresh();
      this.cursor = this.items.findIndex((each) => keyOf(each) === keyOf(row));
      this.stage.inBackground(this.#start(row));
    };
    this.stage.open(form('New tunnel', fields, save));
  }

  async #start(row: Row): Promise<void> {
    const { stage } = this;
    if (this.#running.has(keyOf(row)) || row.environment !== stage.book.environment) return;
    const child = fanshProcess(bookArguments(stage, ['forward', '-L', row.forward], row.host.name));
    const running: Running = { row, stop: new AbortController(), isUp: false };
    const { signal } = running.stop;
    const release = onAbort(stage.signal, () => running.stop.abort());
    let said = '';
    const output: Output = {
      notice: () => {},
      write(stream, chunk) {
        if (stream === 'stdout') running.isUp = true;
        else said = (said + chunk).slice(-300);
        stage.redrawSoon();
        return undefined;
      },
    };
    this.#running.set(keyOf(row), running);
    try {
      await stage.getTicket(row.host);
      await runChild({ program: process.execPath, ...child, output, signal });
      throw new InputError(`The tunnel through ${row.host.name} has ended. ${said.replaceAll('\r', '')}`);
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      release();
      this.#running.delete(keyOf(row));
    }
  }

  #stop(row: Row): void {
    this.#running.get(keyOf(row))?.stop.abort();
  }

  #remove(row: Row): void {
    const remove = (): void => {
      this.#stop(row);
      this.#running.delete(keyOf(row));
      this.stage.environments.open(row.environment).removeTunnel(row);
      this.refresh();
    };
    this.stage.open(question(`Delete the tunnel ${row.forward}?`, remove));
  }
}
