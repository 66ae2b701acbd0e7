// askpass.sh runs this, with ssh's prompt as the argument. The password comes over a private socket.
import { createConnection } from 'node:net';
import { asksForPassword } from '../../support/password-prompt.js';

const path = process.env.FANSH_ASKPASS_SOCKET;
process.exitCode = 1;
if (path && asksForPassword(process.argv[2] ?? '')) {
  createConnection({ path })
    .on('error', () => {})
    .on('end', () => {
      process.exitCode = 0;
    })
    .pipe(process.stdout);
}
