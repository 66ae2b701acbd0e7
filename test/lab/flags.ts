import minimist from 'minimist';

/** The flags of one of the project's own programs, each of which takes a value. Any other flag ends it. */
export function readFlags(usage, defaults) {
  return minimist(process.argv.slice(2), {
    string: ['_', ...Object.keys(defaults)],
    default: defaults,
    unknown: (word) => !word.startsWith('-') || refuse(usage),
  });
}

export function refuse(usage) {
  console.error(`Usage: ${usage}`);
  process.exit(2);
}
