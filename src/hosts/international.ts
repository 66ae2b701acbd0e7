import { domainToASCII } from 'node:url';

// domainToASCII reads a URL's host, so it would decode a `%` and stop at a `/`.
const LAST_NAME = /(?<=^|@)[\p{L}\p{M}\p{N}_.\u3002-]+(?=(?::\d+)?$)/u;

/** `[user@]host[:port]` with an international host name in its ASCII form. Any other text is left as it is. */
export function withAsciiHost(text: string): string {
  if (!/\P{ASCII}/u.test(text)) return text;
  return text.replace(LAST_NAME, (name) => (/\P{ASCII}/u.test(name) && domainToASCII(name)) || name);
}
