import { oneOf } from '../../cli/options.js';
import { canAsk } from '../../cli/prompt.js';
import { checkFields } from '../../inventory/saved/host.js';
import { LOG_LEVELS, newHost, SEARCH_MODES } from '../../inventory/saved/preferences.js';
import { quoted, UsageError } from '../../support/errors.js';
import { wholeNumber } from '../../support/numbers.js';
import { jsonLine } from '../../views/json.js';
import { painterFor } from '../../views/style.js';
import { tableText } from '../../views/table.js';
import { type Action, action, FORCE, JSON_LISTING, oneFrom, truthOf } from './action.js';
import { portOf, withoutUndefined } from './fields.js';

const configAction: Action = action({
  name: 'config',
  summary: "show or change an environment's settings",
  usage: ['[options]'],
  detail: 'The defaults go into the hosts that are added from then on. An empty value clears one.',
  options: {
    user: { long: 'default-user', value: 'USER', help: 'the user of new hosts', complete: 'user' },
    port: { long: 'default-port', value: 'PORT', help: 'their port' },
    bastion: { long: 'default-bastion', value: 'ADDRESS', help: 'their bastion', complete: 'host' },
    bastionUser: { long: 'default-bastion-user', value: 'USER', help: 'their user there', complete: 'user' },
    clearBastion: { long: 'clear-bastion', help: 'give them no bastion' },
    kerberos: { long: 'use-kerberos', value: '[BOOL]', help: 'whether those with a bastion use Kerberos' },
    searchMode: {
      long: 'search-mode',
      value: 'MODE',
      help: '`bayesian`, or `fuzzy` to rank by the match alone',
      complete: SEARCH_MODES,
    },
    saveHistory: { long: 'save-history', value: 'BOOL', help: 'whether ended sessions are kept' },
    historySize: { long: 'history-size', value: 'N', help: 'how many are' },
    ...JSON_LISTING,
  },
  operands: [0, 0],
  main(options, desk) {
    oneOf(options, 'bastion', 'clearBastion');
    const text = (name: 'user' | 'bastion' | 'bastionUser'): string | null | undefined =>
      options.last(name) === '' ? null : options.last(name);
    const changes = withoutUndefined({
      default_user: text('user'),
      default_port: portOf(options.last('port')),
      default_bastion: text('bastion'),
      default_bastion_user: text('bastionUser'),
      ...(options.has('clearBastion') && { default_bastion: null, default_bastion_user: null }),
      use_kerberos_by_default: truthOf(options.find('kerberos')),
      log_level: oneFrom(options.find('logLevel'), LOG_LEVELS),
      search_mode: oneFrom(options.find('searchMode'), SEARCH_MODES),
      auto_save_history: truthOf(options.find('saveHistory')),
      max_history_size: wholeNumber(options.find('historySize'), 1),
    });
    const book = desk.book();
    if (Object.keys(changes).length > 0) {
      checkFields({ ...newHost({ ...book.preferences(), ...changes }), name: 'trial', host: 'trial' });
      book.prefer(changes);
    }
    const shown = { environment: book.environment, store: book.database.path, ...book.preferences() };
    const rows = Object.entries(shown).map(([name, value]) => [name, String(value ?? '-')]);
    void desk.io.stdout.write(
      options.has('json') ? jsonLine(shown) : tableText(undefined, rows, painterFor(desk.io.stdout)),
    );
  },
});

export const config: Action = {
  ...configAction,
  // This is the one flag whose value may be left out.
  main: (argv, io, title) =>
    configAction.main(
      argv.map((word, at) =>
        word === '--use-kerberos' && /^(?:-|$)/.test(argv[at + 1] ?? '') ? `${word}=true` : word,
      ),
      io,
      title,
    ),
};

export const env: Action = action({
  name: 'env',
  summary: 'keep separate sets of hosts',
  usage: ['list', 'create|use|remove ENVIRONMENT'],
  detail: 'Each has its own hosts, history and settings.',
  options: { ...FORCE, ...JSON_LISTING },
  operands: [0, 2],
  async main({ operands: [value = 'list', name] }, desk) {
    const verb = oneFrom({ value, source: 'the word after env' }, ['list', 'create', 'use', 'remove']);
    if ((verb === 'list') !== (name === undefined))
      throw new UsageError(verb === 'list' ? 'env list takes no name' : `env ${verb} needs a name`);
    const environments = desk.environments();
    if (name === undefined) {
      const all = environments.names().map((each) => ({ name: each, active: each === environments.active }));
      desk.list(
        all,
        { ENVIRONMENT: (each) => each.name, '': (each) => (each.active ? 'active' : '') },
        (each) => each,
        '',
      );
    } else if (verb === 'create') {
      environments.create(name);
      desk.say(`Created the environment ${quoted(name)}`);
    } else if (verb === 'use') {
      environments.use(name);
      desk.say(`The environment ${quoted(name)} is now active`);
    } else {
      environments.checkRemovable(name);
      if (canAsk(desk.io)) await desk.agree(`Remove ${quoted(name)}, with all its hosts and history?`);
      desk.say(`Removed the environment ${quoted(name)}. It is kept in ${environments.remove(name)}`);
    }
  },
});
