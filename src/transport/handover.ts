import { HostError } from './connection.js';

/** Native cannot serve this host as OpenSSH would. No command has been sent. The message says why. */
export class Handover extends HostError {
  override name = 'Handover';
}
