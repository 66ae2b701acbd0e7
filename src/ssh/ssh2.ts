// The parts of ssh2 that we use. The build makes one file of them, which all commands share and load late.
import keyParser from 'ssh2/lib/protocol/keyParser.js';

export const { parseKey } = keyParser;
export { default as Protocol } from 'ssh2/lib/protocol/Protocol.js';
