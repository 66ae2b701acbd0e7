import type { ChannelListener } from '../../ssh/channels.js';
import { field, fieldSplitter } from '../../ssh/wire.js';
import { Agent, LONGEST_AGENT_MESSAGE, type Session } from './agent.js';

const FAILURE = Buffer.of(5);

/** Gives each of the host's agent channels its own connection to our agent, bound to this session. */
export function agentForwarder(path: string, session: Session): ChannelListener {
  return (type, accept) => {
    if (type !== 'auth-agent@openssh.com') return;
    const agent = new Agent(path).bind(session, true);
    let answered = Promise.resolve();
    const receive = fieldSplitter(LONGEST_AGENT_MESSAGE, (request) => {
      answered = answered.then(async () => {
        const reply = await agent.request(request);
        return channel.write(field(reply ?? FAILURE));
      });
    });
    const channel = accept({
      data(_, bytes) {
        try {
          receive(bytes);
        } catch {
          channel.detach();
          channel.close();
        }
        return answered;
      },
      end: () => void answered.then(() => channel.close()),
    });
    void channel.closed.then(() => agent.close());
  };
}
