import { checkHost } from '../../hosts/target.js';
import type { Warn } from '../../inventory/settings.js';
import { InputError } from '../../support/errors.js';
import type { Exporter } from '../audit/outbox.js';
import { oneOf, path, type Reader, Section, scalar, type Value, whole } from './values.js';

const url: Reader<URL> = scalar((written) => {
  if (/^https?:\/\//.test(written) && URL.canParse(written)) return new URL(written);
  throw new InputError('expected a URL such as http://collector:4317');
});

export function readExporter(value: Value, warn: Warn): Exporter {
  const fields = new Section(value, ['type', 'path', 'host', 'port', 'endpoint', 'protocol'], warn);
  const type = fields.need('type', oneOf(['file', 'logstash', 'otel']));
  if (type === 'file') return { type, path: fields.need('path', path) };
  if (type === 'logstash')
    return { type, host: fields.need('host', scalar(checkHost)), port: fields.need('port', whole(1, 65535)) };
  const endpoint = fields.need('endpoint', url);
  const usual = endpoint.port === '4318' || endpoint.pathname !== '/' ? 'http/protobuf' : 'grpc';
  const protocol = fields.get('protocol', oneOf(['grpc', 'http/protobuf', 'http/json'])) ?? usual;
  if (protocol !== 'grpc' && endpoint.pathname === '/') endpoint.pathname = '/v1/logs';
  return { type, endpoint: protocol === 'grpc' ? endpoint.origin : endpoint.href, protocol };
}
