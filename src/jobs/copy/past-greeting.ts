// A program of its own: `past-greeting PROTOCOL ssh ARGUMENT...` is that ssh, less a login script's greeting.
import { spawn } from 'node:child_process';
import { describeError } from '../../support/errors.js';
import { GREETING_SILENCE_MS, Greeting, type Protocol } from './greeting.js';

const SSH_FAILURE = 255;

const [protocol, program = '', ...args] = process.argv.slice(2);
const greeting = new Greeting(protocol as Protocol);
const ssh = spawn(program, args, { stdio: ['inherit', 'pipe', 'inherit'] });
let silence: NodeJS.Timeout | undefined;

function passOn(first: Buffer): void {
  clearTimeout(silence);
  ssh.stdout.off('data', skip).off('end', giveUp);
  process.stdout.write(first);
  ssh.stdout.pipe(process.stdout);
}

/** What the host printed was no greeting, but perhaps a refusal, which scp or rsync will report. */
function giveUp(): void {
  passOn(greeting.bytes);
}

function skip(chunk: Buffer): void {
  const first = greeting.skip(chunk);
  clearTimeout(silence);
  if (first) passOn(first);
  else if (greeting.isEndless) giveUp();
  else silence = setTimeout(giveUp, GREETING_SILENCE_MS);
}

// rsync ends its ssh with SIGUSR1, on which Node would open its debugger.
for (const signal of ['SIGUSR1', 'SIGTERM'] as const) process.on(signal, () => ssh.kill());
process.stdout.on('error', () => ssh.stdout.destroy());
ssh.stdout.on('data', skip).on('end', giveUp);
ssh.on('error', (error) => process.stderr.write(`cannot run ${program}: ${describeError(error)}\n`));
ssh.on('close', (code) => {
  process.exitCode = code === null || code < 0 ? SSH_FAILURE : code;
});
