import { writeFileSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Command } from '../cli/command.js';
import type { Console } from '../cli/console.js';
import { helpText } from '../cli/help.js';
import type { Manual } from '../cli/manual.js';
import { type OptionTable, type ParsedOptions, parseOptions } from '../cli/options.js';
import { askSecret, hasTerminal, readLine } from '../cli/prompt.js';
import { typeOf } from '../ssh/keys.js';
import { aboutFile, InputError, quoted, UsageError } from '../support/errors.js';
import { didYouMean } from '../support/nearest.js';
import { wholeNumber } from '../support/numbers.js';
import { replaceFile } from '../support/replace-file.js';
import { VERSION } from '../support/version.js';
import { painterFor } from '../views/style.js';
import { tableText } from '../views/table.js';
import { type Config, readConfig } from './config/config.js';
import { findConfig } from './config/locate.js';
import { listValue, type Overrides, VARIABLES } from './config/overrides.js';
import { doubtsAbout, settingsOf } from './config/review.js';
import { TEMPLATE } from './config/template.js';
import { hashPassword } from './login/hash-threads.js';
import { fingerprintOf, LEAST_RSA_BITS, makeHostKey } from './login/host-keys.js';
import { LONGEST_PASSWORD } from './login/passwords.js';
import { runServer } from './run.js';

const COMMON = {
  config: { short: 'c', long: 'config', value: 'FILE', help: 'read these settings', complete: 'file' },
  address: {
    short: 'b',
    long: 'bind-address',
    value: 'ADDRESS',
    help: 'listen on ADDRESS (default 0.0.0.0)',
  },
  port: { short: 'p', long: 'port', value: 'PORT', help: 'listen on PORT (default 2222)' },
  hostKey: {
    short: 'k',
    long: 'host-key',
    value: 'FILE',
    help: 'use this host key; repeatable',
    complete: 'file',
  },
  verbose: { short: 'v', long: 'verbose', help: 'log every event, not only logins' },
  foreground: { short: 'D', long: 'foreground', help: 'stay in the foreground, as it always does' },
  pidFile: {
    long: 'pid-file',
    value: 'FILE',
    help: 'write the process id to FILE while it runs',
    complete: 'file',
  },
  version: { short: 'V', long: 'version', help: 'print the version' },
  help: { short: 'h', long: 'help', help: 'print this summary' },
} as const satisfies OptionTable;

const OWN = {
  output: {
    short: 'o',
    long: 'output',
    value: 'FILE',
    help: 'write to FILE, which must be new',
    complete: 'file',
  },
  type: {
    short: 't',
    long: 'type',
    value: 'TYPE',
    help: '`ed25519` (the default) or `rsa`',
    complete: ['ed25519', 'rsa'],
  },
  bits: { long: 'bits', value: 'N', help: 'the size of an RSA key (default 4096)' },
} as const satisfies OptionTable;

type Flags = ParsedOptions<keyof typeof COMMON | keyof typeof OWN>;

interface Task {
  readonly summary: string;
  readonly options?: OptionTable;
  main(flags: Flags, io: Console): Promise<number | void> | void;
}

/** The file is looked for once, so that a reload cannot switch to another. */
function configReader(flags: Flags, io: Console): (warn: (message: string) => void) => Promise<Config> {
  const file = flags.last('config') ?? findConfig((message) => io.warn(`warning: ${message}`));
  const address = flags.find('address');
  const port = flags.find('port');
  const overrides: Overrides = {
    ...(address && { BSSH_BIND_ADDRESS: { where: address.source, text: address.value } }),
    ...(port && { BSSH_PORT: { where: port.source, text: port.value } }),
    ...(flags.has('hostKey') && { BSSH_HOST_KEY: listValue('-k', flags.all('hostKey')) }),
  };
  return async (warn) => {
    const read = readConfig(file, overrides, warn);
    const config = io.name === 'bssh-server' ? withKeysAtHome(read) : read;
    for (const doubt of await doubtsAbout(config)) warn(doubt);
    return config;
  };
}

/** The original's default. fansh-server lets no key in until it is told where the keys are. */
function withKeysAtHome(config: Config): Config {
  const { authorized_keys = '/home/{user}/.ssh/authorized_keys' } = config.auth;
  return { ...config, auth: { ...config.auth, authorized_keys } };
}

function writeNew(path: string, text: string): void {
  aboutFile(path, () => writeFileSync(path, text, { mode: 0o600, flag: 'wx' }));
}

const TASKS: Readonly<Record<string, Task>> = {
  run: {
    summary: 'serve, in the foreground (the default)',
    main: (flags, io) =>
      runServer(
        {
          readConfig: configReader(flags, io),
          pidFile: flags.last('pidFile'),
          isVerbose: flags.has('verbose'),
        },
        io,
      ),
  },
  'check-config': {
    summary: 'check the settings, and show them',
    async main(flags, io) {
      const config = await configReader(flags, io)((message) => io.warn(`warning: ${message}`));
      await io.stdout.write(
        tableText(undefined, settingsOf(config), painterFor(io.stdout)),
        'The configuration is valid.\n',
      );
    },
  },
  'gen-config': {
    summary: 'print a file of settings to start from',
    options: { output: OWN.output },
    main(flags, io) {
      const path = flags.last('output');
      if (path === undefined) void io.stdout.write(TEMPLATE);
      else writeNew(path, TEMPLATE);
    },
  },
  'gen-host-key': {
    summary: "make a host key, in OpenSSH's format",
    options: OWN,
    main(flags, io) {
      const path = flags.last('output');
      const type = flags.last('type')?.toLowerCase() ?? 'ed25519';
      if (type !== 'ed25519' && type !== 'rsa')
        throw new UsageError(`the type must be ed25519 or rsa, not ${quoted(type)}`);
      if (path === undefined) throw new UsageError('gen-host-key needs -o FILE');
      const { privateText, publicKey } = makeHostKey(
        type,
        wholeNumber(flags.find('bits'), LEAST_RSA_BITS, 16_384) ?? 4096,
      );
      writeNew(path, privateText);
      replaceFile(`${path}.pub`, `${typeOf(publicKey)} ${publicKey.toString('base64')}\n`);
      void io.stdout.write(`${fingerprintOf(publicKey)} ${path}\n`);
    },
  },
  'hash-password': {
    summary: 'ask for a password, or read it from a pipe, and print its Argon2id hash',
    async main(_, io) {
      const isTyped = isatty(0) && hasTerminal();
      const password = isTyped ? await askSecret('Password: ') : readLine();
      if (!password || password.length > LONGEST_PASSWORD)
        throw new InputError(`a password needs from 1 to ${LONGEST_PASSWORD} characters`);
      const again = isTyped ? await askSecret('Again: ') : readLine() || password;
      if (again !== password) throw new InputError('the two passwords differ');
      await io.stdout.write(`${await hashPassword(password)}\n`);
    },
  },
  version: {
    summary: 'print the version',
    main: (_, io) => void io.stdout.write(`${io.name} (fansh) ${VERSION}\n`),
  },
};

const manual: Manual = {
  name: 'fansh-server',
  aliases: ['bssh-server'],
  summary: 'serve SSH and SFTP, for containers and file drops',
  usage: ['[options] [COMMAND]'],
  description: [
    'Serves commands, shells, SFTP and scp, with filters on files and an audit trail. It forwards nothing. It reads the YAML, variables and flags of bssh-server; flags win over variables, and those over the file.',
    'SIGHUP reads the settings again, and keeps the old ones if the new are wrong.',
  ],
  options: COMMON,
  isOnePage: true,
  subcommands: Object.entries(TASKS).map(([name, { summary, options }]) => ({
    name,
    summary,
    usage: ['[options]'],
    description: [`${summary.charAt(0).toUpperCase()}${summary.slice(1)}.`],
    options: { ...options, ...(/run|check/.test(name) ? COMMON : { help: COMMON.help }) },
    examples: [],
    exitStatus: [],
    seeAlso: [],
  })),
  environment: Object.entries(VARIABLES).map(([name, key]) => [name, `Sets \`${key}\`.`]),
  files: [
    ['./bssh-server.yaml', 'The settings, if the file is your own and only you can write it.'],
    ['/etc/bssh/server.yaml', 'Otherwise these.'],
    ['~/.config/bssh/server.yaml', 'Otherwise these.'],
  ],
  examples: [
    ['Make a host key', 'fansh-server gen-host-key -o host_key'],
    [
      'Serve those who have a file keys/USER/authorized_keys',
      'BSSH_AUTHORIZED_KEYS_DIR=keys fansh-server -k host_key -b 127.0.0.1',
    ],
  ],
  exitStatus: [
    ['0', 'It was done, or the server was told to stop.'],
    ['1', 'The settings are wrong, or it cannot listen.'],
    ['2', 'The command line is wrong.'],
  ],
  seeAlso: ['fansh', 'sshd(8)'],
};

export const command: Command = {
  isService: true,
  manual,
  async main(argv, io) {
    const flags: Flags = parseOptions({ ...COMMON, ...OWN }, argv, { optionsAfter: Infinity });
    const [first = 'run', second] = flags.operands;
    const named = first === 'help' ? second : first;
    const name = flags.has('version') ? 'version' : named;
    const own = manual.subcommands?.find((each) => each.name === name && flags.operands.length > 0);
    if (first === 'help' || flags.has('help')) {
      await io.stdout.write(own ? helpText(own, `${io.name} ${own.name}`) : helpText(manual, io.name));
      return 0;
    }
    const task = Object.entries(TASKS).find(([each]) => each === name)?.[1];
    if (!task)
      throw new UsageError(`${quoted(first)} is not a command${didYouMean(first, Object.keys(TASKS))}`);
    const stray =
      second ?? flags.given.find((flag) => !(flag.name in { ...COMMON, ...task.options }))?.source;
    if (stray !== undefined) throw new UsageError(`${name} does not take ${quoted(stray)}`);
    return (await task.main(flags, io)) ?? 0;
  },
  reportError(error, io) {
    io.warn(error.message);
    if (error instanceof UsageError) void io.stderr.write(`See '${io.name} --help'.\n`);
    return error instanceof UsageError ? 2 : 1;
  },
};
