import { startProxy } from './proxy.js';

/**
 * A relay whose open connections can die while new ones work, as behind a firewall that has lost its table. A `silent`
 * one holds what it is sent until `revive`. A `reset` one is reset at the next packet.
 */
export async function startRelay(port) {
  const links = [];
  const shape = ({ client, server }) => {
    const link = {
      fault: undefined,
      chunksLeft: 0,
      hasStruck: false,
      revived: Promise.resolve(),
      revive() {},
    };
    links.push(link);
    const pass = async (_, send) => {
      if (!link.fault) return send();
      if (link.chunksLeft > 0) {
        link.chunksLeft--;
        return send();
      }
      link.hasStruck = true;
      if (link.fault === 'reset') {
        server.destroy();
        if (!client.destroyed) client.resetAndDestroy();
        return;
      }
      await link.revived;
      return send();
    };
    return { up: pass, down: pass };
  };
  const proxy = await startProxy(port, shape);
  return {
    port: proxy.port,
    connections: () => links.length,
    /** The open connections pass on so many more chunks, and then show the fault. */
    kill(fault, chunksLeft = 0) {
      for (const link of links.filter((each) => !each.fault)) {
        Object.assign(link, { fault, chunksLeft, hasStruck: false });
        link.revived = new Promise((resolve) => {
          link.revive = resolve;
        });
      }
    },
    hasStruck: () => links.some(({ fault, hasStruck }) => fault && hasStruck),
    revive() {
      for (const link of links) {
        link.fault = undefined;
        link.revive();
      }
    },
  };
}
