// The parts of ssh2 that we use. The build makes one file of them, which all commands share and load late.
export { default as Client } from 'ssh2/lib/client.js';
export { parseKey } from 'ssh2/lib/protocol/keyParser.js';
