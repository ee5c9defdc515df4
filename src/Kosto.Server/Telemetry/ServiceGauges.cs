using System.Diagnostics.Metrics;
using Kosto.Broker.Dispatch;
using Kosto.Node.Attempts;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Credit;
using Kosto.Protocol.Channels;
using Kosto.Server.Admin;
using Kosto.Server.Services;
using Kosto.Storage;

namespace Kosto.Server.Telemetry;

/// <summary>The metrics that are read from the store, once for each scrape.</summary>
internal sealed class ServiceGauges : IDisposable
{
    private static readonly Gauge Ready = new("kosto.ready", "1 while it takes new work.");
    private static readonly Gauge ChainAge = new("kosto.chain.age", "Since the chain was last read.", "s");
    private static readonly Gauge HeadAge =
        new("kosto.chain.head.age", "Since the newest block that was seen was mined.", "s");
    private static readonly Gauge BlocksBehind =
        new("kosto.chain.blocks.behind", "Confirmed blocks that are left to read.");
    private static readonly Gauge UnreadEvents =
        new("kosto.chain.events.unread", "Events from before the store's first block that it has not read.");
    private static readonly Gauge Pending =
        new("kosto.transactions.pending", "Transactions that are not yet confirmed.");
    private static readonly Gauge Channels = new("kosto.channels", "Channels that are not closed.");
    private static readonly Gauge Locked = new("kosto.channels.locked", "Money in open locks, in the smallest unit.");
    private static readonly Gauge Exposure =
        new("kosto.broker.exposure", "What a node has lost to a broker and still can, in the smallest unit.");
    private static readonly Gauge ExposureLimit =
        new("kosto.broker.exposure.limit", "The most that a node may lose to one broker, in the smallest unit.");
    private static readonly Gauge Waiting = new("kosto.jobs.waiting", "Jobs in the queue.");
    private static readonly Gauge Nodes = new("kosto.nodes", "Connected nodes that offer a slot.");
    private static readonly Gauge Slots = new("kosto.slots", "Slots that are free or busy.");
    private static readonly Gauge TlsLeft = new("kosto.tls.validity", "Until the TLS certificate expires.", "s");

    private readonly Meter _meter = new(ServiceEvents.MeterName);
    private readonly ServedRoles _served;
    private volatile List<(IServiceHost Host, Reading Reading)> _readings = [];

    public ServiceGauges(ServedRoles served)
    {
        _served = served;
        foreach (var gauge in (Gauge[])[Ready, ChainAge, HeadAge, BlocksBehind, UnreadEvents, Pending, Channels, Locked, Exposure, ExposureLimit, Waiting, Nodes, Slots, TlsLeft])
        {
            _meter.CreateObservableGauge(gauge.Name, () => Measure(gauge), gauge.Unit, gauge.Description);
        }
    }

    public async Task RefreshAsync(CancellationToken cancellation)
    {
        List<(IServiceHost, Reading)> readings = [];
        foreach (var host in _served.Hosts)
        {
            var (stored, problem) =
                await Readiness.ReadAsync(host, reader => Read(host, reader).ToList(), cancellation);
            readings.AddRange(
                (stored ?? []).Append(new Reading(Ready, problem is null ? 1 : 0)).Select(reading => (host, reading)));
        }

        if (_served.Broker is { Listener.Tls: { } tls } broker)
        {
            readings.Add(
                (broker, new Reading(TlsLeft, (tls.ExpiresAt() - broker.Party.Clock.GetUtcNow()).TotalSeconds)));
        }

        _readings = readings;
    }

    public void Dispose() => _meter.Dispose();

    private static IEnumerable<Reading> Read(IServiceHost host, IReader reader)
    {
        if (ChainCursor.Read(reader) is { } cursor)
        {
            yield return new(ChainAge, (host.Party.Clock.GetUtcNow() - cursor.SeenAt).TotalSeconds);
            yield return new(HeadAge, Math.Max(0, host.Party.Clock.GetUtcNow().ToUnixTimeSeconds() - cursor.HeadTime));
        }

        yield return new(UnreadEvents, HistoryGap.Read(reader)?.Position.UnreadEvents ?? 0);
        yield return new(Pending, reader.Count(TransactionQueue.Pending));
        var channels = ChannelAdmin.List(reader, Ledgers.Live);
        foreach (var (incoming, direction) in ((bool, string)[])[(true, "in"), (false, "out")])
        {
            var side = channels.Where(channel => channel.Incoming == incoming).ToList();
            yield return new(Locked, side.Sum(channel => (double)channel.Locked.Value), ("direction", direction));
            foreach (var status in Enum.GetValues<LedgerStatus>().Where(status => status != LedgerStatus.Closed))
            {
                yield return new(
                    Channels,
                    side.Count(channel => channel.Status == status),
                    ("direction", direction),
                    ("status", Label.Of(status)));
            }
        }

        if (host is BrokerHost broker)
        {
            var nodes = broker.Service.NodeRegistry.Read(reader);
            yield return new(BlocksBehind, broker.Service.Watcher.BlocksBehind);
            yield return new(Waiting, JobQueueTable.Count(reader));
            yield return new(Nodes, nodes.Count);
            yield return new(Slots, nodes.Sum(node => node.FreeSlots), ("state", "free"));
            yield return new(Slots, nodes.Sum(node => node.Node.Running), ("state", "busy"));
        }
        else if (host is NodeHost node)
        {
            var busy = reader.Count(NodeAttempt.Table, NodeAttempt.Active);
            yield return new(BlocksBehind, node.Service.Watcher.BlocksBehind);
            yield return new(Slots, Math.Max(0, node.Service.Options.Offer.Slots - busy), ("state", "free"));
            yield return new(Slots, busy, ("state", "busy"));
            if (node.Service.Watcher.WatchThresholds is { } thresholds)
            {
                var token = node.Service.Options.Offer.Token;
                yield return new(ExposureLimit, (double)thresholds.BrokerLimit(token).Value);
                foreach (var chosen in BrokerExposure.Brokers(reader))
                {
                    yield return new(
                        Exposure,
                        (double)BrokerExposure.Of(reader, chosen, thresholds.ClaimCost(token)).Value,
                        ("broker", $"{chosen}"));
                }
            }
        }
    }

    private IEnumerable<Measurement<double>> Measure(Gauge gauge) => _readings.Where(each => each.Reading.Gauge == gauge).Select(each => new Measurement<double>(
        each.Reading.Value,
        ServiceEvents.TagsOf(each.Host.Role, each.Host.Party.Address).Concat(each.Reading.Tags.Select(tag => KeyValuePair.Create<string, object?>(tag.Name, tag.Value)))));

    private sealed record Gauge(string Name, string Description, string? Unit = null);

    private sealed record Reading(Gauge Gauge, double Value, params (string Name, string Value)[] Tags);
}
