import type { ChildProcess } from 'node:child_process';
import { closeSync, fchownSync } from 'node:fs';
import { Socket } from 'node:net';
import { localUser } from '../../support/local-user.js';
import { endSession, hasProcesses, type Launch, launch, signalGroup } from './launch.js';
import { makePipe } from './libc.js';
import { exitOf, feed, pump } from './streams.js';
import type { Send, Work } from './work.js';

/** The two ends of a pipe for one of the command's standard streams. Undefined leaves the stream to Node. */
function pipeFor(stream: 'input' | 'output'): { ours: Socket; theirs: number } | undefined {
  const pipe = makePipe();
  if (!pipe) return undefined;
  if (stream === 'input')
    return { ours: new Socket({ fd: pipe.write, readable: false, writable: true }), theirs: pipe.read };
  return { ours: new Socket({ fd: pipe.read, readable: true, writable: false }), theirs: pipe.write };
}

/** A command on three pipes. As under sshd, the work is done when both the command and its output have ended. */
export function startCommand(what: Launch, send: Send): Work {
  const pipes = [pipeFor('input'), pipeFor('output'), pipeFor('output')];
  const theirs = pipes.map((pipe) => pipe?.theirs);
  const ours = pipes.map((pipe) => pipe?.ours);
  let child: ChildProcess;
  try {
    for (const fd of theirs)
      if (fd !== undefined && localUser().uid === 0) fchownSync(fd, what.account.uid, what.account.gid);
    child = launch(
      what,
      theirs.map((fd) => fd ?? 'pipe'),
    );
  } catch (error) {
    for (const end of ours) end?.destroy();
    throw error;
  } finally {
    for (const fd of theirs) if (fd !== undefined) closeSync(fd);
  }
  const stdin = ours[0] ?? child.stdin;
  const stdout = ours[1] ?? child.stdout;
  const stderr = ours[2] ?? child.stderr;
  stdin?.on('error', () => {});
  const release = (): void => {
    for (const end of [stdin, stdout, stderr]) end?.destroy();
  };
  const silenced = Promise.all([pump(stdout, 'stdout', send), pump(stderr, 'stderr', send)]);
  return {
    done: Promise.all([exitOf(child), silenced])
      .then(([exit]) => exit)
      .finally(release),
    // A command that could not be started keeps the channel open, since the reason still has to be sent.
    silenced: child.pid === undefined ? undefined : silenced,
    endOutput: () => stdout?.destroy(),
    write: (bytes) => feed(stdin, bytes),
    endInput: () => stdin?.end(),
    isBusy: () => hasProcesses(child),
    signal: (name) => signalGroup(child, name),
    hangUp() {
      signalGroup(child, 'SIGHUP');
      release();
    },
    stop: () => endSession(child).then(release),
  };
}
