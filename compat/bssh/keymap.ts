import type { KeyHelp } from '../../src/tui/live/keys.js';
import type { Keymap } from '../../src/tui/live/navigator.js';

export const KEYS: KeyHelp = [
  ['1 to 9', "that host's whole output"],
  ['Enter', 'the same for the host under the cursor'],
  ['arrows, j k', 'move'],
  ['PgUp PgDn Home End', 'move by a page, or to either end'],
  ['Space', 'mark a host'],
  ['s', 'two to four hosts side by side'],
  ['d', 'a diff of two hosts'],
  ['f', 'follow new output'],
  ['l', 'show the log, or leave it'],
  ['C', 'the lines that all hosts share, and where they differ'],
  ['Esc, H', 'back to the list of hosts'],
  ['?', 'this help'],
  ['q', 'quit; it asks while hosts are running'],
];

export const KEYMAP: Keymap = {
  help: KEYS,
  tabKeys: ['C', 'H', 'l'],
  startsOnHosts: true,
  translate(key, navigator) {
    if (key === 'l' && navigator.pane === navigator.tabs[2]) return 'H';
    if (!/^[1-9]$/.test(key)) return key;
    navigator.openHost(Number(key) - 1);
    return undefined;
  },
};
