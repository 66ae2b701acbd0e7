import { join } from 'node:path';
import { must, run } from './run.js';
import { atCleanup, scratch, waitFor } from './scratch.js';

// Each look starts tmux.
const LOOK_EVERY_MS = 250;

/** Runs a shell script in a real terminal, tmux, which stays open after it. */
export async function openTerminal(script, { env, cwd = scratch(), columns = 80, rows = 24 } = {}) {
  const socket = join(scratch(), 'tmux');
  const tmux = (...args) => must(['tmux', '-u', '-f', '/dev/null', '-S', socket, ...args], { env, cwd });
  // The trap keeps the shell alive through Ctrl-C, without making its children ignore it.
  const watched = `trap : INT; before=$(stty -g); ${script}; status=$?; [ "$(stty -g)" = "$before" ] && modes=kept || modes=changed; echo "[exit $status, modes $modes]"; exec sleep 600`;
  await tmux('new-session', '-d', '-x', String(columns), '-y', String(rows), 'bash', '-c', watched);
  atCleanup(() => run(['tmux', '-S', socket, 'kill-server']));
  const screen = (...flags) => tmux('capture-pane', '-p', ...flags);
  return {
    tmux,
    screen,
    press: (...keys) => tmux('send-keys', ...keys),
    async type(line) {
      await tmux('send-keys', '-l', '--', line.replace(/;$/, '\\;'));
      await tmux('send-keys', 'Enter');
    },
    /** Waits until the screen shows something, and resolves to the screen. */
    async shows(expected) {
      let last;
      const seen = async () => {
        last = await screen();
        return typeof expected === 'string' ? last.includes(expected) : expected.test(last);
      };
      await waitFor(seen, String(expected), LOOK_EVERY_MS).catch(() =>
        Promise.reject(new Error(`the screen never showed ${expected}:\n${last}`)),
      );
      return last;
    },
  };
}
