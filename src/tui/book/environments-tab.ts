import { InputError } from '../../support/errors.js';
import { plural } from '../../views/style.js';
import type { Line } from '../text.js';
import { bar, question, termLines } from './dialogs.js';
import { type Binding, Tab } from './tab.js';

export class EnvironmentsTab extends Tab<string> {
  readonly title = 'Config';
  readonly hints = 'Enter switch  a create  d delete';
  readonly whenEmpty = '';
  #settings: [string, string][] = [];

  readonly bindings: readonly Binding[] = [
    {
      keys: ['return'],
      help: 'make this environment the active one',
      act: this.onItem((name) => this.#use(name)),
    },
    {
      keys: ['a'],
      help: 'create an environment',
      act: () => this.stage.open(bar('New environment: ', (name) => this.#create(name.trim()))),
    },
    {
      keys: ['d'],
      help: 'delete this one, with its hosts and history',
      act: this.onItem((name) => this.#remove(name)),
    },
  ];

  get state(): string {
    return plural(this.items.length, 'environment');
  }

  refresh(): void {
    const { book, environments } = this.stage;
    this.#settings = Object.entries(book.preferences()).map(([name, value]) => [name, String(value ?? '-')]);
    this.show(environments.names(), (name) => name);
  }

  heading(): Line {
    return [['  ENVIRONMENT', 'dim']];
  }

  lines(name: string): Line[] {
    return [[name === this.stage.book.environment ? [`● ${name}`, 'green'] : [`  ${name}`]]];
  }

  override side(width: number): Line[] {
    return [
      [[`SETTINGS OF ${this.stage.book.environment}`, 'dim']],
      ...termLines(this.#settings, width),
      [],
      [['"fansh book config" changes them.', 'dim']],
    ];
  }

  #use(name: string): void {
    const { stage } = this;
    const book = stage.environments.open(name);
    stage.environments.use(name);
    stage.useBook(book);
    this.refresh();
    stage.say(`${name} is now active`);
  }

  #create(name: string): void {
    this.stage.environments.create(name);
    this.refresh();
    this.cursor = this.items.indexOf(name);
  }

  #remove(name: string): void {
    const { environments, book } = this.stage;
    environments.checkRemovable(name);
    if (name === book.environment) throw new InputError('this one is open; switch to another first');
    const remove = (): void => {
      environments.remove(name);
      this.refresh();
    };
    this.stage.open(question(`Delete ${name}, with all its hosts and history?`, remove));
  }
}
