using Kosto.Attestation.Certificates;
using Kosto.Core.Text;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Watching;
using Kosto.Server.Admin;
using Kosto.Server.Services;
using Kosto.Storage;

namespace Kosto.Server.Dashboard;

/// <summary>Reads one role for the page, each time building on the last. Not thread-safe.</summary>
internal sealed class RoleReader : IDisposable
{
    /// <summary>A verification costs milliseconds, and collateral lapses over days.</summary>
    private static readonly TimeSpan VerdictLife = TimeSpan.FromMinutes(1);

    private readonly IServiceHost _host;
    private readonly Watcher _watcher;
    private readonly Func<EnclaveCertificate> _certificate;
    private readonly Func<IReader, ShownWork?, ShownWork> _readWork;
    private readonly TouchedJobs? _touched;
    private (EnclaveCertificate Of, DateTimeOffset Until, ShownEnclave Enclave)? _verdict;
    private Earnings _earnings;
    private ShownWork? _work;

    public RoleReader(BrokerHost broker)
    {
        var touched = _touched = new TouchedJobs(broker.Party.Store);
        _host = broker;
        _watcher = broker.Service.Watcher;
        _earnings = new Earnings(broker.Service.Options.Token);
        _certificate = () => broker.Manager.Certificate;
        _readWork = (reader, before) => BrokerWork.Read(reader, broker.Service, touched.Keys(), before);
    }

    public RoleReader(NodeHost node)
    {
        _host = node;
        _watcher = node.Service.Watcher;
        _earnings = new Earnings(node.Service.Options.Offer.Token);
        _certificate = () => node.Enclaves.Certificate;
        _readWork = (reader, _) => NodeWork.Read(reader, node.Service, node.Enclaves.Certificate.Kind);
    }

    public async Task<RoleSnapshot> ReadAsync(DateTimeOffset now, CancellationToken cancellation)
    {
        var earnings = _earnings;
        var work = _work;
        var (reading, problem) = await Readiness.ReadAsync(
            _host, reader => Read(reader, earnings, work, now.ToUnixTimeSeconds()), cancellation);
        _earnings = reading?.Earnings ?? earnings;
        _work = reading?.Books.Work ?? work;
        return new RoleSnapshot(
            _host.Role,
            _host.Party.Address,
            _host.Party.Deployment,
            earnings.Token,
            Clean(problem),
            Judge(now),
            reading?.Books);
    }

    public void Dispose() => _touched?.Dispose();

    private static string? Clean(string? problem) => problem is null ? null : Printable.Line(problem);

    private Reading Read(IReader reader, Earnings earnings, ShownWork? before, long now)
    {
        earnings = earnings.Advance(reader, now);
        var cursor = ChainCursor.Read(reader);
        var watcher = new ShownWatcher(
            Clean(_watcher.Problem),
            cursor?.Block,
            cursor?.SeenAt.ToUnixTimeSeconds(),
            reader.Count(TransactionQueue.Pending),
            _watcher.Spare);
        return new Reading(
            new Books(_readWork(reader, before), ShownChannel.Read(reader), earnings.Show(now), watcher), earnings);
    }

    private ShownEnclave Judge(DateTimeOffset now)
    {
        var certificate = _certificate();
        if (_verdict is not { } verdict || !ReferenceEquals(verdict.Of, certificate) || now >= verdict.Until)
        {
            _verdict = verdict = (certificate, now + VerdictLife, ShownEnclave.Of(certificate, now));
        }

        return verdict.Enclave;
    }

    private sealed record Reading(Books Books, Earnings Earnings);
}
