import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expandHome, homeDirectory } from '../../support/local-user.js';
import { readTextFile } from '../../support/text-file.js';

export interface Assignment {
  readonly value: string;
  /** `file:line` */
  readonly where: string;
}

export interface MasshConfig {
  readonly values: ReadonlyMap<string, Assignment>;
  /** Where groups, scripts and files are kept: the site's directory, then the user's. */
  readonly directories: readonly [site: string, own: string];
}

const ASSIGNMENT = /^\s*(?:export\s+)?(\w+)\s*=\s*((?:"[^"]*"|'[^']*'|[^\s;])*)/;

/** massh's files were once sourced by a shell. We read them as data: quotes, `$HOME` and `~`, and nothing that runs. */
export function readMasshConfig(): MasshConfig {
  const home = homeDirectory();
  const values = new Map<string, Assignment>();
  for (const path of ['/usr/local/etc/massh', join(home, '.massh')].filter((file) => existsSync(file))) {
    for (const [index, line] of readTextFile(path).split('\n').entries()) {
      const [, name, written = ''] = ASSIGNMENT.exec(line) ?? [];
      const value = written.replace(
        /'([^']*)'|"([^"]*)"|[^'"]+/g,
        (bare, literal?: string, quoted?: string) =>
          literal ?? (quoted ?? bare).replace(/\$HOME\b|\$\{HOME\}/g, () => home),
      );
      if (name && value && !written.startsWith('#'))
        values.set(name, { value: expandHome(value), where: `${path}:${index + 1}` });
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
