// A file system in memory, for either end of a copy. Its paths start at its root, with or without a slash.
import { FileError } from '../../../src/jobs/copy/file-system.js';

const TYPES = { file: 0o100000, directory: 0o40000, link: 0o120000, device: 0o20000 };
const UMASK = 0o022;
const US = { uid: 0, gid: 0 };
const withoutUuid = (path) => path.replace(/\.fansh-[\da-f-]{36}/, 'TEMP');
const missing = () => new FileError('No such file or directory', 'missing');

/** A name that ends in a slash is a directory. An entry is a text, `{ link }`, or `{ text, mode, owner }` and the like. */
function nodeFor(name, entry) {
  const { text = '', link, ...rest } = typeof entry === 'string' ? { text: entry } : entry;
  if (name.endsWith('/')) return { type: 'directory', mode: 0o755, text, ...rest };
  return { type: link ? 'link' : 'file', mode: 0o644, text, link, ...rest };
}

export class MemoryFiles {
  chunkBytes = 8192;
  renames = 'over files';
  hasTemporaries = true;
  /** The bytes that all files may have together. */
  capacity = Infinity;
  /** By call, such as `rename` or `open create TEMP`: the kind of its FileError, another error, or a function for either. */
  fails = {};
  calls = [];
  openFiles = 0;
  nodes = new Map([['', nodeFor('/', {})]]);

  constructor(entries = {}, traits = {}) {
    Object.assign(this, traits);
    for (const [name, entry] of Object.entries(entries)) {
      for (const { index } of name.matchAll(/\//g))
        if (!this.nodes.has(name.slice(0, index))) this.nodes.set(name.slice(0, index), nodeFor('/', {}));
      this.nodes.set(name.replace(/\/$/, ''), nodeFor(name, entry));
    }
  }

  /** The text of each file. */
  get texts() {
    const files = [...this.nodes].filter(([, { type }]) => type === 'file');
    return Object.fromEntries(files.map(([name, { text }]) => [withoutUuid(name), text]));
  }

  modeOf = (name) => this.nodes.get(name).mode.toString(8);

  allowsTemporary = async () => this.hasTemporaries;
  stat = (path) => this.#call('stat', path, () => statusOf(this.#node(path)));
  lstat = (path) => this.#call('lstat', path, () => statusOf(this.#node(path, false)));
  readLink = (path) => this.#call('readLink', path, () => this.#node(path, false).link);
  change = (path, changes) => this.#call('chmod', path, () => void Object.assign(this.#node(path), changes));
  remove = (path) => this.#call('remove', path, () => void this.nodes.delete(this.#resolve(path, false)));

  realPath = (path) =>
    this.#call('realPath', path, () => {
      this.#node(path);
      return `/${this.#resolve(path)}`;
    });

  list = (path) =>
    this.#call('list', path, () => {
      const directory = this.#node(path);
      const prefix = `${this.#resolve(path)}/`.replace(/^\//, '');
      const below = [...this.nodes.keys()].filter((name) => name !== '' && name.startsWith(prefix));
      const names = below.map((name) => name.slice(prefix.length)).filter((name) => !name.includes('/'));
      const entries = names.map((name) => ({ name, status: statusOf(this.nodes.get(prefix + name)) }));
      return [
        ...entries,
        ...(directory.invents ?? []).map((name) => ({ name, status: statusOf(nodeFor('', '')) })),
      ];
    });

  /** As over SFTP, the sticky bit is dropped. */
  makeDirectory = (path, mode) =>
    this.#call('mkdir', path, () => {
      if (this.nodes.has(this.#resolve(path))) throw new FileError('File exists');
      this.nodes.set(this.#resolve(path), nodeFor('/', { mode: mode & 0o777 & ~UMASK }));
    });

  rename = (from, to) =>
    this.#call('rename', to, () => {
      this.nodes.set(this.#resolve(to, false), this.#node(from));
      this.nodes.delete(this.#resolve(from));
    });

  roomAt = (path) =>
    this.#call('roomAt', path, () => {
      if (this.capacity === Infinity || !this.nodes.has(this.#resolve(path))) return undefined;
      return { blockBytes: 1, bytes: this.#free(), bytesForRoot: this.#free(), isOutOfInodes: false };
    });

  open = (path, how, mode) =>
    this.#call(`open ${how}`, path, () => {
      const flagsMake = { create: true, overwrite: true, read: false, touch: false }[how];
      if (flagsMake === undefined) throw new TypeError(`no such way to open: ${how}`);
      const name = this.#resolve(path);
      if (flagsMake && !this.nodes.has(name)) this.nodes.set(name, nodeFor('', { mode: mode & ~UMASK }));
      const node = this.#node(path);
      if (how === 'overwrite') node.text = '';
      this.openFiles++;
      return this.#opened(path, node);
    });

  #opened(path, node) {
    const write = (offset, data) => {
      const text =
        node.text.padEnd(offset, '\0').slice(0, offset) + data + node.text.slice(offset + data.length);
      if (text.length - node.text.length > this.#free()) throw new FileError('Failure');
      node.text = text;
      node.mode &= ~0o4000;
    };
    return {
      read: (offset, length) =>
        this.#call('read', path, () => Buffer.from(node.text.slice(offset, offset + length))),
      write: (offset, data) => this.#call('write', path, () => write(offset, data)),
      change: (changes) =>
        this.#call(changes.owner ? 'chown' : 'chmod', path, () => void Object.assign(node, changes)),
      truncate: (length) =>
        this.#call('truncate', path, () => {
          node.text = node.text.slice(0, length);
        }),
      close: () => {
        this.openFiles--;
        return this.#call('close', path, () => {});
      },
    };
  }

  #free() {
    return [...this.nodes.values()].reduce((free, { text }) => free - text.length, this.capacity);
  }

  async #call(operation, path, work) {
    const call = `${operation} ${withoutUuid(path)}`;
    // A copy that runs in circles must not keep the test from ending.
    if (this.calls.push(call) > 2000) throw new RangeError('too many calls');
    const rule = this.fails[call] ?? this.fails[operation];
    const failure = typeof rule === 'function' ? rule() : rule;
    if (failure) throw typeof failure === 'string' ? new FileError(`cannot ${operation}`, failure) : failure;
    return work();
  }

  #node(path, follows = true) {
    const node = this.nodes.get(this.#resolve(path, follows));
    if (!node || (path.endsWith('/') && node.type !== 'directory')) throw missing();
    return node;
  }

  #resolve(path, follows = true) {
    if (path === '') throw missing();
    const parts = path.split('/').filter(Boolean);
    let at = '';
    for (const [index, part] of parts.entries()) {
      if (this.nodes.get(at)?.type !== 'directory') throw missing();
      at = this.#step(at, part, follows || index < parts.length - 1);
    }
    return at;
  }

  #step(directory, part, follows) {
    if (part === '.') return directory;
    if (part === '..') return directory.replace(/\/?[^/]*$/, '');
    const name = directory ? `${directory}/${part}` : part;
    const link = this.nodes.get(name)?.link;
    if (!link || !follows) return name;
    return this.#resolve(link.startsWith('/') ? link : `${directory}/${link}`);
  }
}

function statusOf({ type, mode, text, size = text.length, owner = US, links, times }) {
  return { mode: TYPES[type] | mode, size, owner, links, times, diskBytes: text.length };
}
