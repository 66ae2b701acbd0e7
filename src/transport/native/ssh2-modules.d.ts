// Importing these directly leaves ssh2's server, key generator and HTTP agents out of our start-up.
declare module 'ssh2/lib/client.js' {
  export { Client as default } from 'ssh2';
}

declare module 'ssh2/lib/protocol/keyParser.js' {
  import type { ParsedKey } from 'ssh2';
  export function parseKey(data: Buffer | string, passphrase?: string): ParsedKey | Error;
}
