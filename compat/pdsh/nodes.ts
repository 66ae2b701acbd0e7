import { Expander } from '../../src/hosts/expand.js';
import { splitTerms, withoutScheme } from '../../src/hosts/grammar.js';
import { type Includes, readHostFile } from '../../src/hosts/host-file.js';
import { includesBeside } from '../../src/hosts/included-files.js';
import { formatTarget, parseTarget, type Target } from '../../src/hosts/target.js';
import { STANDARD_INPUT } from '../../src/support/text-file.js';
import { NoSuchModule } from './messages.js';
import { RCMD_TYPES, type RcmdType, withinUserLimit } from './settings.js';

export interface Node extends Target {
  /** As pdsh lists and labels it. */
  readonly name: string;
  readonly rcmd?: RcmdType | undefined;
}

/** Reads `[type:][user@]hosts` from arguments and files, within the limit of one run. */
export class NodeReader {
  readonly #expander = new Expander();

  constructor(readonly warn: (message: string) => void) {}

  /** In a file, pdsh takes `user@host` for the host's name, and labels it so. */
  read(hostlist: string, userInName = false): Node[] {
    return splitTerms(hostlist)
      .map(withoutScheme)
      .flatMap((term) => {
        // Only a module's name is a prefix. Any other colon belongs to a port or an IPv6 address.
        const [, prefix, rest = ''] = /^([a-z]\w*):(.*)$/is.exec(term) ?? [];
        const rcmd = RCMD_TYPES.find((type) => type === prefix);
        withinUserLimit((rcmd ? rest : term).replace(/@?[^@]*$/, ''));
        if (prefix && !rcmd && /^[a-z][^:]*$/i.test(rest)) throw new NoSuchModule(prefix);
        return this.#expander.expand(rcmd ? rest : term).map((text): Node => {
          const { host, user, port } = parseTarget(text);
          const plain = (user === undefined || userInName) && !text.startsWith('[');
          return { host, user, port, rcmd, name: plain ? text : formatTarget({ host, port }) };
        });
      });
  }

  readFile(path: string, includes: Includes = includesBeside(path, this.warn)): Node[] {
    const lines: Node[][] = [];
    readHostFile(path === '-' ? STANDARD_INPUT : path, (line) => lines.push(this.read(line, true)), includes);
    return lines.flat();
  }
}
