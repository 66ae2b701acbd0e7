import type { ChildProcess } from 'node:child_process';
import { closeSync, fchownSync } from 'node:fs';
import { Socket } from 'node:net';
import { localUser } from '../../support/local-user.js';
import { endSession, hasProcesses, type Launch, launch, signalGroup } from './launch.js';
import { makePipe } from './libc.js';
import { exitOf, feed, pump } from './streams.js';
import type { Send, Work } from './work.js';

/** A command on three pipes. It is done when it has ended and they have too, as under sshd. */
export function startCommand(what: Launch, send: Send): Work {
  const pipes = [makePipe(), makePipe(), makePipe()];
  const theirs = pipes.map((pipe, fd) => pipe?.[fd === 0 ? 'read' : 'write']);
  const ours = pipes.map(
    (pipe, fd) =>
      pipe && new Socket({ fd: pipe[fd === 0 ? 'write' : 'read'], readable: fd > 0, writable: fd === 0 }),
  );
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
  const [stdin, stdout, stderr] = [ours[0] ?? child.stdin, ours[1] ?? child.stdout, ours[2] ?? child.stderr];
  stdin?.on('error', () => {});
  const release = (): void => {
    for (const end of [stdin, stdout, stderr]) end?.destroy();
  };
  const silenced = Promise.all([pump(stdout, 'stdout', send), pump(stderr, 'stderr', send)]);
  return {
    done: Promise.all([exitOf(child), silenced])
      .then(([exit]) => exit)
      .finally(release),
    // Why it could not be started still has to be said.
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
