"""Copies a log through the `mcap` package, as another tool would."""

from mcap.reader import make_reader
from mcap.writer import Writer


def rewrite(source, target, edit=lambda topic, data: data, metadata=None, **options):
    """`edit` gives each message's new bytes, or None to drop it."""
    with source.open("rb") as stream, target.open("wb") as output:
        reader, writer, channels = make_reader(stream), Writer(output, **options), {}
        writer.start()
        for record in reader.iter_metadata():
            writer.add_metadata(record.name, record.metadata | (metadata or {}))
        for _, channel, message in reader.iter_messages(log_time_order=False):
            if channel.topic not in channels:
                channels[channel.topic] = writer.register_channel(channel.topic, channel.message_encoding, 0)
            if (data := edit(channel.topic, message.data)) is not None:
                writer.add_message(channels[channel.topic], message.log_time, data, message.publish_time)
        writer.finish()
    return target
