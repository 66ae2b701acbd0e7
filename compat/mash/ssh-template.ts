import { formatTarget, type Target } from '../../src/hosts/target.js';
import { quoted, UsageError } from '../../src/support/errors.js';
import { shellQuote } from '../../src/support/programs.js';
import type { Connector } from '../../src/transport/connection.js';
import { terminalConnector } from '../../src/transport/exec/terminal-connector.js';

const PLACEHOLDER = /%(?:\([^)]*\).?|%)/gs;

function filled(template: string, { host, user, port }: Target): string {
  const name = user === undefined ? host : `${user}@${host}`;
  // The template may have quotes of its own around it.
  if (shellQuote(name) !== name) throw new UsageError(`--ssh cannot pass ${quoted(name)} to a shell safely`);
  const has = (field: string): boolean => template.match(PLACEHOLDER)?.includes(`%(${field})s`) ?? false;
  if (port !== undefined && !has('port'))
    throw new UsageError(
      `--ssh needs %(port)s, or the port of ${formatTarget({ host, port })} would be dropped`,
    );
  const values = new Map([
    ['%(host)s', name],
    ['%(port)s', port === undefined ? '' : `-p ${port}`],
    ['%%', '%'],
  ]);
  const line = template.replace(PLACEHOLDER, (placeholder) => {
    const value = values.get(placeholder);
    if (value === undefined)
      throw new UsageError(`--ssh knows %(host)s and %(port)s, but not ${quoted(placeholder)}`);
    return value;
  });
  return has('host') ? line : `${line} ${name}`;
}

/** Every line is made at once, so that a template which is wrong for one host reaches none. */
export function templateConnector<T extends Target>(
  template: string,
  targets: readonly T[],
  password: string | undefined,
): Connector<T> {
  if (!template.trim()) throw new UsageError('--ssh needs a command');
  const lines = targets.map((target) => filled(template, target));
  return terminalConnector(({ index }) => lines[index] ?? '', password);
}
