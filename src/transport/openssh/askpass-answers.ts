import { randomUUID } from 'node:crypto';
import { remember } from '../../support/memo.js';
import { FOR_A_KEY } from '../../support/password-prompt.js';
import type { Secrets } from '../secrets.js';

/** Which secret each ssh is told. An ssh shows a ticket for its host's own password, or else gets the shared one. */
export class AskpassAnswers {
  readonly #tickets = new Map<string, string>();
  readonly #ownPasswords = new Map<string, string>();

  constructor(private readonly secrets: Secrets) {}

  ticketFor(ownPassword: string): string {
    const ticket = remember(this.#tickets, ownPassword, randomUUID);
    this.#ownPasswords.set(ticket, ownPassword);
    return ticket;
  }

  answerTo(ticket: string): string | undefined {
    const { password, passphrase } = this.secrets;
    if (ticket === FOR_A_KEY) return passphrase ?? password;
    return this.#ownPasswords.get(ticket) ?? password;
  }
}
