using Kosto.Attestation.Policy;
using Kosto.Bench.Market;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;

namespace Kosto.Bench.Broker;

internal sealed record PreparedJob(ClientJob Job, Package Package);

/// <summary>
/// Makes the calls of <see cref="KostoClient.RunAsync"/> with its code, for jobs that were encrypted beforehand. It
/// does not decrypt their results.
/// </summary>
internal sealed class StandInClient(BrokerLink link, StandInEnclaves enclaves, string scratch)
{
    private readonly Submitter _submitter = new(link, AttestationPolicy.AnySimulated);
    private readonly MarketInfoCache _market = new(link.Party.Clock);

    public Task<MarketInfo> LookAsync(CancellationToken cancellation) => link.Api.GetInfoAsync(cancellation);

    public async Task<List<PreparedJob>> PrepareAsync(int jobs, CancellationToken cancellation)
    {
        var plan = await PlanAsync(cancellation);
        List<PreparedJob> prepared = [];
        while (prepared.Count < jobs)
        {
            var package = Package.Seal(MarketRig.EmptyJob, scratch, Entropy.System, cancellation);
            var job = _submitter.Draft(MarketRig.EmptyJob, plan, package);
            enclaves.Expect(job);
            prepared.Add(new PreparedJob(job, package));
        }

        return prepared;
    }

    public async ValueTask RunAsync(PreparedJob prepared, CancellationToken cancellation)
    {
        using var package = prepared.Package;
        var job = await _submitter.LockAsync(prepared.Job, (await PlanAsync(cancellation)).Quote, null, cancellation);
        await _submitter.HandOverAsync(job, package, cancellation);
        var collector = new Collector(link, job.Id, null);
        await collector.ObtainAsync(cancellation);
        if ((await collector.SettleAsync(cancellation)).Charges.Count <= job.Terms.Ladders.Count)
        {
            throw new InvalidOperationException("A job's locks were not all folded.");
        }
    }

    private Task<Plan> PlanAsync(CancellationToken cancellation) =>
        _market.UseAsync(
            () => LookAsync(cancellation), market => _submitter.PlanAsync(MarketRig.EmptyJob, market, cancellation));
}
