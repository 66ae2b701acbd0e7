import { Expander } from '../../src/hosts/expand.js';
import { splitTerms, withoutScheme } from '../../src/hosts/grammar.js';
import { type Includes, readHostFile } from '../../src/hosts/host-file.js';
import { includesBeside } from '../../src/hosts/included-files.js';
import { formatTarget, foundAt, parseTargetOrWord, type Target } from '../../src/hosts/target.js';
import { InputError } from '../../src/support/errors.js';
import { STANDARD_INPUT } from '../../src/support/text-file.js';
import { NoSuchModule } from './messages.js';
import { RCMD_TYPES, type RcmdType, withinUserLimit } from './settings.js';

export interface RcmdTarget extends Target {
  /** As pdsh lists and labels it. */
  readonly name: string;
  readonly rcmd?: RcmdType | undefined;
}

// With exec, a host is only a word of a local command, such as a file's name. It must not be a flag or shell text.
const PLAIN_WORD = /^(?!-)[\p{L}\p{M}\p{N}_.+=/%-]+$/u;
const LEADS_UP = /(?:^|\/)\.\.(?:\/|$)/;

/** Reads `[type:][user@]hosts` from arguments and files, within the limit of one run. */
export class NodeReader {
  readonly #expander = new Expander();

  constructor(
    readonly warn: (message: string) => void,
    private readonly usualRcmd: RcmdType,
    /** A word that is no host stops the run. In an exclusion, it may be a slip that would leave a host in. */
    private readonly isStrict = false,
  ) {}

  forExclusions(): NodeReader {
    return new NodeReader(this.warn, this.usualRcmd, true);
  }

  /** In a file, pdsh takes `user@host` for the host's name, and labels it so. */
  read(hostlist: string, userInName = false): RcmdTarget[] {
    return splitTerms(hostlist)
      .map(withoutScheme)
      .flatMap((term) => {
        // Only a module's name is a prefix. Any other colon belongs to a port or an IPv6 address.
        const [, prefix, rest = ''] = /^([a-z]\w*):(.*)$/is.exec(term) ?? [];
        const rcmd = RCMD_TYPES.find((type) => type === prefix);
        withinUserLimit((rcmd ? rest : term).replace(/@?[^@]*$/, ''));
        if (prefix && !rcmd && /^[a-z][^:]*$/i.test(rest)) throw new NoSuchModule(prefix);
        return this.#expander.expand(rcmd ? rest : term).map((text) => this.#nodeOf(text, rcmd, userInName));
      });
  }

  #nodeOf(text: string, rcmd: RcmdType | undefined, userInName: boolean): RcmdTarget {
    const { host, user, port, flaw } = parseTargetOrWord(text);
    if (flaw === undefined) {
      const plain = (user === undefined || userInName) && !text.startsWith('[');
      return { host, user, port, rcmd, name: plain ? text : formatTarget({ host, port }) };
    }
    const isExec = (rcmd ?? this.usualRcmd) === 'exec';
    if (isExec && PLAIN_WORD.test(text) && !LEADS_UP.test(text))
      return { host: text, rcmd: 'exec', name: text };
    if (this.isStrict) throw new InputError(flaw);
    return { host, flaw, rcmd, name: host };
  }

  readFile(path: string, includes: Includes = includesBeside(path, this.warn)): RcmdTarget[] {
    const lines: RcmdTarget[][] = [];
    const readLine = (line: string, where: string): void => {
      lines.push(this.read(line, true).map((node) => foundAt(where, node)));
    };
    readHostFile(path === '-' ? STANDARD_INPUT : path, readLine, includes);
    return lines.flat();
  }
}
