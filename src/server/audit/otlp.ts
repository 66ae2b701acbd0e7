// A file of its own in the build, loaded only where OTLP is configured.
import { SeverityNumber } from '@opentelemetry/api-logs';
import { OTLPLogExporter as GrpcExporter } from '@opentelemetry/exporter-logs-otlp-grpc';
import { OTLPLogExporter as JsonExporter } from '@opentelemetry/exporter-logs-otlp-http';
import { OTLPLogExporter as ProtobufExporter } from '@opentelemetry/exporter-logs-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { LoggerProvider, type ReadableLogRecord } from '@opentelemetry/sdk-logs';
import type { OtlpExporter, Outbox } from './outbox.js';

const EXPORTERS = { grpc: GrpcExporter, 'http/json': JsonExporter, 'http/protobuf': ProtobufExporter };

/** The SDK's own batching drops records without counting them, so our queue stands in its place. */
export function otlpOutbox({ endpoint, protocol }: OtlpExporter, timeoutMillis: number): Outbox {
  const exporter = new EXPORTERS[protocol]({ url: endpoint, timeoutMillis });
  const records: ReadableLogRecord[] = [];
  const nothing = async (): Promise<void> => {};
  const logger = new LoggerProvider({
    resource: resourceFromAttributes({ 'service.name': process.env.OTEL_SERVICE_NAME || 'fansh-server' }),
    processors: [{ onEmit: (record) => void records.push(record), forceFlush: nothing, shutdown: nothing }],
  }).getLogger('audit');
  return {
    deliver(lines) {
      for (const line of lines) {
        const event: Record<string, string | number | null> = JSON.parse(line);
        const severityText = event.result === 'success' ? 'INFO' : 'WARN';
        logger.emit({
          timestamp: new Date(String(event.timestamp)),
          severityText,
          severityNumber: SeverityNumber[severityText],
          body: line.trimEnd(),
          attributes: Object.fromEntries(Object.entries(event).filter(([, value]) => value !== null)),
        });
      }
      return new Promise((resolve, reject) =>
        exporter.export(records.splice(0), ({ code, error }) =>
          code === 0 ? resolve() : reject(error ?? new Error('the export failed')),
        ),
      );
    },
    close: () => void exporter.shutdown().catch(nothing),
  };
}
