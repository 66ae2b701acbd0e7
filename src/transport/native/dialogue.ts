import { MESSAGE } from '../../ssh/messages.js';
import { message, WireReader, type WireValue } from '../../ssh/wire.js';
import { printable } from '../../support/printable.js';

export type Reply =
  | { readonly kind: 'accepted' }
  | { readonly kind: 'refused' | 'partial'; readonly methods: readonly string[] }
  | { readonly kind: 'more'; readonly fields: WireReader };

const LONGEST_BANNER = 65536;

/** The messages of a login (RFC 4252), as requests and their replies. A reply never comes if the link dies. */
export class Dialogue {
  banner = '';
  /** What the server said of itself (RFC 8308). */
  readonly extensions = new Map<string, string>();
  #begun = false;
  #deliver: ((reply: Reply) => void) | undefined;

  constructor(
    private readonly send: (payload: Buffer) => void,
    private readonly user: string,
  ) {}

  /** Resolves to the reply to the method `none`. */
  begin(): Promise<Reply> {
    return this.exchange(message(MESSAGE.SERVICE_REQUEST, 'ssh-userauth'));
  }

  request(method: string, ...fields: WireValue[]): Buffer {
    return message(MESSAGE.USERAUTH_REQUEST, this.user, 'ssh-connection', method, ...fields);
  }

  exchange(payload: Buffer): Promise<Reply> {
    return new Promise((resolve) => {
      this.#deliver = resolve;
      this.send(payload);
    });
  }

  /** Keeps what the server says to the person who logs in. */
  show(text: string): void {
    if (this.banner.length < LONGEST_BANNER) this.banner += printable(text);
  }

  receive(payload: Buffer): void {
    const fields = new WireReader(payload);
    const type = fields.byte();
    switch (type) {
      case MESSAGE.SERVICE_ACCEPT:
        this.#tryNone();
        break;
      case MESSAGE.USERAUTH_SUCCESS:
        this.#deliver?.({ kind: 'accepted' });
        break;
      case MESSAGE.USERAUTH_MORE:
        this.#deliver?.({ kind: 'more', fields });
        break;
      case MESSAGE.USERAUTH_FAILURE: {
        const methods = fields.text().split(',');
        this.#deliver?.({ kind: fields.byte() ? 'partial' : 'refused', methods });
        break;
      }
      case MESSAGE.USERAUTH_BANNER:
        this.show(fields.text());
        break;
      case MESSAGE.EXT_INFO:
        this.#readExtensions(fields);
        break;
    }
  }

  #tryNone(): void {
    if (this.#begun) return;
    this.#begun = true;
    this.send(this.request('none'));
  }

  #readExtensions(fields: WireReader): void {
    this.extensions.clear();
    for (let left = fields.uint32(); left > 0; left--) {
      const name = fields.text();
      this.extensions.set(name, fields.text());
    }
  }
}
