import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../support/errors.js';
import { expandHome, homeDirectory } from '../../support/local-user.js';
import { isUndecoded, NOT_DECODED, readTextFile } from '../../support/text-file.js';

export interface Assignment {
  readonly value: string;
  /** `file:line` */
  readonly where: string;
  /** A later line refers to it. */
  isUsed?: boolean;
}

export interface MasshConfig {
  readonly values: ReadonlyMap<string, Assignment>;
  /** Where groups, scripts and files are kept: the site's directory, then the user's. */
  readonly directories: readonly [site: string, own: string];
}

const ASSIGNMENT = /^\s*(?:export\s+)?(\w+)\s*=\s*((?:"[^"]*"|'[^']*'|[^ \t;])*)/;

/** A value that could not be decoded is refused only when it is used. */
function assignment(written: string, where: string): Assignment {
  return {
    where,
    get value() {
      if (isUndecoded(written)) throw new InputError(`${where}: ${NOT_DECODED}`);
      return expandHome(written);
    },
  };
}

/** massh's files were once sourced by a shell. We read them as data: quotes, `~`, `$HOME` and earlier names, and nothing that runs. */
export function readMasshConfig(): MasshConfig {
  const home = homeDirectory();
  const values = new Map<string, Assignment>();
  const valueOfName = (name: string): string | undefined => {
    const earlier = values.get(name);
    if (earlier) earlier.isUsed = true;
    return name === 'HOME' ? home : earlier?.value;
  };
  for (const path of ['/usr/local/etc/massh', join(home, '.massh')].filter((file) => existsSync(file))) {
    for (const [index, line] of readTextFile(path).split('\n').entries()) {
      const [, name, written = ''] = ASSIGNMENT.exec(line) ?? [];
      const value = written.replace(
        /'([^']*)'|"([^"]*)"|[^'"]+/g,
        (bare, literal?: string, quoted?: string) =>
          literal ??
          (quoted ?? bare).replace(
            /\$(?:(\w+)|\{(\w+)\})/g,
            (all, plain, braced) => valueOfName(plain ?? braced) ?? all,
          ),
      );
      if (name && value && !written.startsWith('#'))
        values.set(name, assignment(value, `${path}:${index + 1}`));
    }
  }
  return {
    values,
    directories: [
      values.get('ALLFILES')?.value ?? '/usr/local/var/massh',
      values.get('MYFILES')?.value ?? join(home, 'massh'),
    ],
  };
}
