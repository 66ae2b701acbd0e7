import type { Console } from '../../cli/console.js';
import { PipeDesk } from './pipe-desk.js';
import { PromptDesk } from './prompt-desk.js';
import type { ShellSettings } from './settings.js';

/** Resolves to whether the session ended in failure. */
export async function runShell(settings: ShellSettings, io: Console): Promise<boolean> {
  const desk =
    settings.script === undefined && process.stdin.isTTY && io.stdout.isTerminal
      ? new PromptDesk(settings, io)
      : new PipeDesk(settings, io);
  const { cluster } = desk;
  try {
    cluster.transcript.showsTimes = Boolean(settings.showsTimes);
    cluster.transcript.logTo(settings.logFile);
    cluster.add(settings.nodes);
    return (await desk.run()) || cluster.transcript.logFailed;
  } finally {
    await cluster.close();
    cluster.transcript.logTo(undefined);
  }
}
