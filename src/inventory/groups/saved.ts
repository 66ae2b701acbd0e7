import type { GroupSource } from './group-source.js';

/** `@saved`, and `@saved:ENVIRONMENT`. */
export const savedGroups: GroupSource = {
  builtInNames: ['saved'],
  find(name, { defaults, warn }) {
    if (!/^saved(?::|$)/.test(name)) return undefined;
    // Loaded late, so that other targets do not pay for the store.
    const { savedNodes }: typeof import('../saved/nodes.js') = require('../saved/nodes.js');
    return savedNodes(name, defaults, warn);
  },
};
