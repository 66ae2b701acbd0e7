import { startCommand } from './command.js';
import type { Plan, Setting } from './plan.js';
import { startOnTerminal, type TerminalRequest } from './terminal.js';
import { startTransfer } from './transfer.js';
import type { Send, Work } from './work.js';

export function startWork(
  plan: Plan,
  terminal: TerminalRequest | undefined,
  send: Send,
  note: Setting['note'],
): Work {
  if ('transfer' in plan) return startTransfer(plan.transfer, send, note);
  if (terminal) return startOnTerminal(plan.program, terminal, send);
  return startCommand(plan.program, send);
}
