/*
 * All that we use of ssh2 below its public interface, which is why its version is pinned. The public
 * interface cannot sign with a key parsed once, learn the methods left after an agent key, signal a command
 * whose input has ended, or skip the proof of every host key that it requests after each login.
 */
import type { Client, ClientChannel, ParsedKey, Prompt } from 'ssh2';

export interface MessageHandlers {
  DISCONNECT(protocol: Protocol, reason: number, description: string): void;
  EXT_INFO(protocol: Protocol, extensions: { name: string; algs?: string[] }[]): void;
  GLOBAL_REQUEST(protocol: Protocol, name: string, wantReply: boolean): void;
  SERVICE_ACCEPT(): void;
  USERAUTH_FAILURE(protocol: Protocol, methods: string[], partial: boolean): void;
  USERAUTH_INFO_REQUEST(protocol: Protocol, name: string, instructions: string, prompts: Prompt[]): void;
  USERAUTH_PASSWD_CHANGEREQ(): void;
  USERAUTH_PK_OK(): void;
  USERAUTH_SUCCESS(): void;
}

export interface Protocol {
  readonly _handlers: MessageHandlers;
  /** Set once the server's banner has been read. */
  readonly _remoteIdentRaw: Buffer | undefined;
  authNone(user: string): void;
  authPassword(user: string, password: string): void;
  authKeyboard(user: string): void;
  authInfoRes(answers: string[]): void;
  authPK(
    user: string,
    key: ParsedKey,
    algorithm: string,
    sign?: (data: Buffer, send: (signature: Buffer) => void) => void,
  ): void;
  ping(): void;
  requestFailure(): void;
  signal(channelId: number, name: string): void;
}

export function protocolOf(client: Client): Protocol {
  return (client as unknown as { _protocol: Protocol })._protocol;
}

export interface ChannelState {
  readonly id: number;
  readonly state: 'open' | 'eof' | 'closing' | 'closed';
}

export function statesOf(channel: ClientChannel): { incoming: ChannelState; outgoing: ChannelState } {
  return channel as unknown as { incoming: ChannelState; outgoing: ChannelState };
}
