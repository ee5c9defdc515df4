using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Chain.Contract;
using Kosto.Simulation.Tests.Chains;
using Kosto.Simulation.Tests.Parties;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>The coalition's calls to a broker or a direct node, as a client.</summary>
internal sealed class ClientMoves(Coalition coalition)
{
    /// <summary>Each job costs a run some milliseconds of cryptography.</summary>
    public const int MaxJobs = 14;

    private readonly Habits _habits = coalition.Habits;

    public IEnumerable<Move> All =>
        [new("submit", 10, Submit), new("collect", 10, Collect), new("cancel or reject", 1, Abandon), new("close by agreement", 1, CloseByAgreement)];

    public void Show(OwnChannel channel) => channel.Hear(coalition.AnswerTo(channel.Payer, channel.Api.SyncChannelAsync(channel.Id, new ChannelSync(channel.Latest), default)));

    private bool Submit()
    {
        if (coalition.Jobs.Count >= MaxJobs || _habits.Among(coalition.OpenChannels.Where(each => each.IsKnown)) is not { } channel)
        {
            return false;
        }

        if (_habits.Does("wait for the queue", 0.7) && coalition.Jobs.Count(each => each.Channel == channel && StatusOf(each) == JobStatus.Queued) > 1)
        {
            return false;
        }

        var fee = channel.Payee is NodeActor ? 0 : coalition.World.Setup.FeePpm;
        var job = new OwnJob(coalition, channel, _habits.Does("odd fee", 0.1) ? _habits.Pick("fee", 0, 500_000, 999_999) : fee);
        coalition.Jobs.Add(job);
        var (envelopes, grants) = _habits.Does("no keys", 0.08) ? ([], []) : Guest.SealKeys(job.Package.Keys, job.Terms, channel.Payee);
        var promise = channel.Sign([.. channel.Locks, .. job.Locks.AllClientWork()]);
        var submission = new Submission(job.Terms, envelopes, promise) { Grants = grants, PaysNodePrice = job.PaysNodePrice };
        var view = Ask(job, channel.Api.SubmitAsync(job.Id, submission, default));
        job.IsOver |= view is null;
        if (job.IsOver && _habits.Does("learn from refusals", 0.85))
        {
            _habits.Reconsider("price", "long timeout", "odd fee", "no keys");
        }

        foreach (var blob in _habits.Does("upload", 0.92) ? view?.Missing ?? [] : [])
        {
            Ask(job, channel.Api.UploadAsync(job.Id, blob, job.Package.Open(blob), default));
        }

        return true;
    }

    /// <summary>Locks the delivery share of a job that has a result.</summary>
    private bool Collect()
    {
        if (_habits.Among(coalition.Jobs.Where(each => !each.IsOver && StatusOf(each) == JobStatus.Ready)) is not { } job)
        {
            return false;
        }

        var channel = job.Channel;
        if (Ask(job, channel.Api.GetJobAsync(job.Id, -1, default))?.Receipt?.Receipt is { } receipt)
        {
            var delivery = job.Locks.ClientDelivery(receipt.Attempt, receipt.Units, receipt.DeliveryHash, OwnJob.PickExpiry(coalition), job.PaysNodePrice);
            Ask(job, channel.Api.CollectAsync(job.Id, receipt.Attempt, new DeliveryPromise(delivery.Expiry, channel.Sign([.. channel.Locks, delivery])), default));
        }

        return true;
    }

    private bool Abandon()
    {
        if (_habits.Among(coalition.Jobs.Where(each => !each.IsOver)) is not { } job)
        {
            return false;
        }

        var api = job.Channel.Api;
        var attempts = Ask(job, api.GetJobAsync(job.Id, -1, default))?.Attempts.Count ?? 0;
        Ask(job, _habits.Does("reject", 0.5) ? api.RejectAsync(job.Id, attempts - 1, default) : api.CancelAsync(job.Id, default));
        return true;
    }

    private bool CloseByAgreement()
    {
        if (_habits.Among(coalition.OpenChannels.Where(each => each.Latest is not null)) is not { } channel)
        {
            return false;
        }

        if (coalition.AnswerTo(channel.Payer, channel.Api.ReleaseChannelAsync(channel.Id, default)) is { } release && _habits.Does("use a release", 0.7))
        {
            coalition.Send(channel.Payer, ContractCall.Release(SimulatedChain.Deployment, release));
        }

        return true;
    }

    /// <summary>What polling would tell it, without the cost of a call for each job in each round.</summary>
    private static JobStatus? StatusOf(OwnJob job) => job.Channel.Payee.Read(reader => reader.Find(Job.Table, $"{job.Id}"))?.Status;

    private JobView Ask(OwnJob job, Task<JobView> call)
    {
        var view = coalition.AnswerTo(job.Channel.Payer, call);
        job.Channel.Hear(view?.Channel);
        job.IsOver |= view?.Status is JobStatus.Failed or JobStatus.Delivered;
        return view;
    }
}
