// The processors that packages can be built for.
import { InputError } from '../../src/support/errors.js';

export interface Processor {
  /** As Node and npm call it. */
  readonly name: string;
  readonly debian: string;
  readonly gnu: string;
}

export const PROCESSORS: readonly Processor[] = [
  { name: 'x64', debian: 'amd64', gnu: 'x86_64' },
  { name: 'arm64', debian: 'arm64', gnu: 'aarch64' },
];

/** By any of its names. With none, that of this machine. */
export function processorNamed(word?: string): Processor {
  if (process.platform !== 'linux') throw new InputError('packages can be built only on Linux');
  const wanted = word || process.arch;
  const found = PROCESSORS.find(({ name, debian, gnu }) => [name, debian, gnu].includes(wanted));
  if (!found) throw new InputError(`there are no packages for ${wanted}; ARCH can be x64 or arm64`);
  return found;
}

export function isForeign(processor: Processor): boolean {
  return processor.name !== process.arch;
}

/** The words that go before a program for this processor, so that it runs here. */
export function emulatorFor(processor: Processor): string[] {
  if (!isForeign(processor)) return [];
  return [`qemu-${processor.gnu}-static`, '-L', `/usr/${processor.gnu}-linux-gnu`];
}

/** The Debian packages that `emulatorFor` needs. */
export function emulatorPackages({ debian }: Processor): string[] {
  const libraries = ['libc6', 'libstdc++6', 'libatomic1'].map((name) => `${name}-${debian}-cross`);
  return ['qemu-user-static', ...libraries];
}
