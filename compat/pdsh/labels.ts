import type { RcmdTarget } from './nodes.js';

/** Labels lose their domain when all hosts that have one share it. Addresses stay whole. */
export function labeller(nodes: readonly RcmdTarget[], keepDomain: boolean): (node: RcmdTarget) => string {
  const domains = new Set(
    nodes.flatMap(({ name }) => (name.includes('.') ? name.slice(name.indexOf('.')) : [])),
  );
  if (keepDomain || domains.size !== 1) return ({ name }) => name;
  return ({ name, port }) => (port || /^[\d[]|:/.test(name) ? name : (name.split('.')[0] ?? name));
}
