// askpass.sh runs this, with ssh's prompt as the argument. The password comes over a private socket.
import { createConnection } from 'node:net';
import { asksForPassword, FOR_A_KEY } from '../../support/password-prompt.js';

const { FANSH_ASKPASS_SOCKET: path, FANSH_ASKPASS_TICKET: ticket = '' } = process.env;
const prompt = process.argv[2] ?? '';
process.exitCode = 1;
if (path && asksForPassword(prompt)) {
  createConnection({ path })
    .on('error', () => {})
    .on('data', (password) => {
      process.exitCode = 0;
      process.stdout.write(password);
    })
    // A host's own password is no key's passphrase.
    .end(prompt.startsWith('Enter passphrase for ') ? FOR_A_KEY : ticket);
}
