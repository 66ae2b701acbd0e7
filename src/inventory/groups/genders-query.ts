import { InputError, quoted } from '../../support/errors.js';

type Nodes = ReadonlySet<string>;

const SEPARATOR = /(\|\||&&|--|[~()])|\s+/;
const DEEPEST = 64;

const OPERATORS = new Map<string | undefined, (left: Nodes, right: Nodes) => Set<string>>([
  ['||', (left, right) => new Set([...left, ...right])],
  ['&&', (left, right) => new Set([...left].filter((node) => right.has(node)))],
  ['--', difference],
]);

function difference(left: Nodes, right: Nodes): Set<string> {
  return new Set([...left].filter((node) => !right.has(node)));
}

function tokenize(query: string): string[] {
  return query.split(SEPARATOR).filter(Boolean);
}

export function queryTerms(query: string): string[] {
  return tokenize(query).filter((token) => !SEPARATOR.test(token));
}

/** `||`, `&&` and `--` rank the same and go from left to right, as in libgenders. `~` binds tighter. */
export function evaluateQuery(query: string, all: Nodes, lookUp: (term: string) => Set<string>): Set<string> {
  const tokens = tokenize(query);
  let at = 0;
  const malformed = (): InputError =>
    new InputError(`Error querying genders for query ${quoted(query)}: query syntax error`);

  const takeToken = (): string | undefined => {
    at++;
    return tokens[at - 1];
  };

  const operand = (depth: number): Set<string> => {
    const token = takeToken();
    if (token === undefined || depth > DEEPEST) throw malformed();
    if (token === '~') return difference(all, operand(depth + 1));
    if (!SEPARATOR.test(token)) return lookUp(token);
    if (token !== '(') throw malformed();
    const inner = expression(depth + 1);
    const closing = takeToken();
    if (closing !== ')') throw malformed();
    return inner;
  };
  const expression = (depth: number): Set<string> => {
    let nodes = operand(depth);
    for (let combine = OPERATORS.get(tokens[at]); combine; combine = OPERATORS.get(tokens[at])) {
      at++;
      nodes = combine(nodes, operand(depth));
    }
    return nodes;
  };

  const nodes = expression(0);
  if (at < tokens.length) throw malformed();
  return nodes;
}
