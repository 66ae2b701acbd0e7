import { HostError } from './connection.js';

/** The user has chosen OpenSSH, or has asked for a master that lasts. */
export type Wish = 'openssh' | 'master';

/** Native cannot serve this host as OpenSSH would. No command has been sent. The message says why. */
export class Handover extends HostError {
  override name = 'Handover';
  /** Set where the user's own wish is the cause. */
  wish: Wish | undefined;

  static wished(wish: Wish, message: string): Handover {
    const handover = new Handover(message);
    handover.wish = wish;
    return handover;
  }
}
