// A thread that answers each message with a new sntrup761 key pair.
import { parentPort } from 'node:worker_threads';
import { createSntrup761 } from './liboqs-sntrup.js';

void createSntrup761().then((kem) =>
  parentPort?.on('message', () => parentPort?.postMessage(kem.generateKeyPair())),
);
