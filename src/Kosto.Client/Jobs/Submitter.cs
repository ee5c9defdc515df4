using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Checkpoints;
using Kosto.Client.Enclaves;
using Kosto.Client.Market;
using Kosto.Client.Requests;
using Kosto.Common.Text;
using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Sandbox.Metering;
using Kosto.Storage;

namespace Kosto.Client.Jobs;

/// <summary>
/// The first half of a job's path through the client: attest, price, lock, hand over. All that can be refused is
/// refused before the lock.
/// </summary>
internal sealed class Submitter(BrokerLink link, AttestationPolicy policy, SeenRatings? ratings = null)
{
    private const int MaxUploads = 5;

    /// <summary>
    /// 0.01 ether: the most that a job in the native coin may cost unless the request says otherwise.
    /// </summary>
    public static readonly Amount DefaultMaxPrice = new(10_000_000_000_000_000);

    private const long KeepSeconds = 7 * 24 * 60 * 60;

    private readonly Party _party = link.Party;

    public BrokerLink Link => link;

    /// <summary>The user's policy, asking for the newest of Intel's ratings that this client has seen.</summary>
    private AttestationPolicy Policy => ratings?.Tighten(policy, _party.Clock.GetUtcNow()) ?? policy;

    /// <summary>
    /// Checks the broker's enclaves, the offers and the deposit, and changes nothing that costs money.
    /// </summary>
    public async Task<Plan> PlanAsync(JobRequest request, MarketInfo market, CancellationToken cancellation)
    {
        var managers = Attest(market);
        if (ratings is not null)
        {
            // Only enclaves that pass may raise the minimum, or any broker could shut the client out of all others.
            ratings.Note(managers, policy, _party.Clock.GetUtcNow());
            managers = Attest(market);
        }

        JobDate.RequireRecent(market, policy, _party.Clock.GetUtcNow());
        var picker = new ChannelPicker(link, market.Token, market.IsDirect());

        var limit = await DefaultLimitAsync(picker, market.Token, cancellation);
        var avoidedNodes = await _party.Store.ReadAsync(
            reader => ClientTables.AvoidedNodesAt(reader, new BrokerTime(market.Now)), cancellation);
        var quoter = new Quoter(request, market, Policy, limit, avoidedNodes);
        var least = quoter.Least();
        var channel = await picker.PickAsync(least, cancellation);
        var room = await _party.Store.ReadAsync(reader => picker.RoomIn(reader, channel), cancellation);
        var quote = quoter.Widen(least, room.Free, room.Ledger.FreePlaces());
        if (quote.Pricing.LessFee(quote.Pricing.Total) > market.MaxNodePay)
        {
            throw new KostoException(
                KostoError.NoOffer, $"The broker promises a node at most {AmountText.Format(market.MaxNodePay, market.Token)} for one job.", "Lower --budget or --reward.");
        }

        return new Plan(market, managers, quote, channel, _party.Clock.GetTimestamp());
    }

    /// <summary>The job with its terms, and its keys sealed to the enclaves of the plan.</summary>
    public ClientJob Draft(JobRequest request, Plan plan, Package package)
    {
        var terms = TermsOf(request, plan, package);
        terms.Validate();
        var id = terms.ComputeId();
        var (envelopes, grants) = new KeySealer(link, plan.Market.IsDirect()).Seal(package.Keys, terms, plan.Managers);
        return new ClientJob
        {
            Id = id,
            Broker = link.Broker,
            BrokerUrl = link.Url,
            Token = plan.Market.Token,
            ProgramName = request.Program.Name,
            ProgramIdentity = request.ProgramIdentity,
            MaxPrice = request.MaxPrice,
            UnitsBefore = request.Resume?.Head.TotalUnits ?? default,
            Lineage = request.Resume?.Head.Lineage ?? [],
            CreatedAt = _party.Clock.GetUtcNow(),
            Terms = terms,
            Keys = package.Keys,
            Envelopes = envelopes,
            Grants = grants,
            ReturnsFiles = request.ReturnFiles,
            PaysNodePrice = plan.Market.ChargesNodePrice,
            Avoid = RequestRules.AvoidedBy(request),
            Tee = plan.Managers[0].Kind,
        };
    }

    /// <summary>
    /// Drafts the job and locks its price, without the default retry and the headroom if its channel has become
    /// crowded.
    /// </summary>
    /// <returns>The job, and the plan with the quote that was locked.</returns>
    public async Task<(ClientJob Job, Plan Plan)> DraftAndLockAsync(
        JobRequest request, Plan plan, Package package, Action<IWriter, ClientJob>? alongside, CancellationToken cancellation)
    {
        if (plan.Quote.Fallback is { } fallback)
        {
            var wide = Draft(request, plan, package);
            var locked = await _party.Store.WriteAsync(
                writer => LockUnlessCrowded(writer, wide, plan.Quote, alongside), cancellation);
            if (locked is not null)
            {
                return (locked, plan);
            }

            plan = plan with { Quote = fallback };
        }

        return (await LockAsync(Draft(request, plan, package), plan.Quote, alongside, cancellation), plan);
    }

    /// <summary>Stores the job and its work locks together. Nothing has left the process yet.</summary>
    /// <param name="job">A draft.</param>
    /// <param name="quote">Its price.</param>
    /// <param name="alongside">Runs in the same transaction, for a caller that must never lose track of a job.</param>
    /// <param name="cancellation">Stops it before it is stored.</param>
    public Task<ClientJob> LockAsync(
        ClientJob job, PriceQuote quote, Action<IWriter, ClientJob>? alongside, CancellationToken cancellation) =>
        _party.Store.WriteAsync(writer => Lock(writer, job, quote, alongside), cancellation);

    /// <summary>Hands the job and its blobs to the broker. After that the client may leave.</summary>
    public async Task HandOverAsync(ClientJob job, Package package, CancellationToken cancellation)
    {
        var view = await link.RetryAsync(
            () => AnnounceAsync(link, job, cancellation), cancellation, KostoError.InsufficientFunds);
        foreach (var blob in view.Missing.Intersect(job.Terms.Uploads()))
        {
            view = blob == package.Input || blob.Bytes < InputSource.LargeBytes
                ? await UploadAsync(job.Id, view, blob, package, cancellation)
                : await UploadInTurnAsync(job.Id, blob, package, cancellation);
        }

        // Another job's upload of the same blob may have been the last piece.
        if (view.Status == JobStatus.Uploading)
        {
            view = await link.RetryAsync(() => AnnounceAsync(link, job, cancellation), cancellation);
        }

        job = await link.ApplyViewAsync(job.Id, view, cancellation);
        if (job is { Status: JobStatus.Failed, Attempts: [], Failure: { } refusal })
        {
            await link.PushAsync(job.Terms.Channel, cancellation);
            throw refusal.ToException();
        }

        // The keys can be lost during a long upload, and the client may not be back before the deadline.
        await link.RetryAsync(() => KeySealer.ResealIfAskedAsync(link, job, view, cancellation), cancellation);
    }

    /// <summary>
    /// Sends the terms with the channel's latest promise. A broker that has the job only reports on it.
    /// </summary>
    public static async Task<JobView> AnnounceAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        var promise = await link.Party.Store.ReadAsync(reader => link.Party.Payer.Promise(reader, job.Terms.Channel), cancellation)
            ?? throw new KostoException(
                KostoError.Conflict, $"The channel of job {job.Id.Short} closed before the broker had the job.");
        var submission = new Submission(job.Terms, job.Envelopes, promise) { Grants = job.Grants, PaysNodePrice = job.PaysNodePrice, Avoid = job.Avoid };
        return await link.Api.SubmitAsync(job.Id, submission, cancellation);
    }

    private async Task<JobView> UploadAsync(
        JobId job, JobView view, BlobRef blob, Package package, CancellationToken cancellation)
    {
        // The broker may have answered before its copy to a slow store, which can still fail.
        for (var uploads = 0; uploads < MaxUploads && view.Missing.Contains(blob); uploads++)
        {
            view = await link.RetryAsync(
                () => link.Api.UploadAsync(job, blob, package.Open(blob), cancellation), cancellation);
        }

        return view;
    }

    /// <summary>Uploads a blob that other jobs may name too, unless one of them has done so by its turn.</summary>
    private Task<JobView> UploadInTurnAsync(JobId job, BlobRef blob, Package package, CancellationToken cancellation)
    {
        async Task<JobView> UploadIfStillMissingAsync()
        {
            var view = await link.RetryAsync(() => link.Api.GetJobAsync(job, after: -1, cancellation), cancellation);
            return await UploadAsync(job, view, blob, package, cancellation);
        }

        return link.Uploads.TakeAsync(link.Broker, blob, UploadIfStillMissingAsync, cancellation);
    }

    /// <summary>A token's worth is unknown, so its limit is a tenth of the largest deposit.</summary>
    private static async Task<Amount> DefaultLimitAsync(
        ChannelPicker picker, Address token, CancellationToken cancellation)
    {
        if (token == Address.NativeCoin)
        {
            return DefaultMaxPrice;
        }

        var channels = await picker.ListAsync(cancellation);
        return channels.Max(channel => channel.Facts.Deposit).Scale(1, 10);
    }

    private ClientJob? LockUnlessCrowded(
        IWriter writer, ClientJob job, PriceQuote quote, Action<IWriter, ClientJob>? alongside)
    {
        var room = new ChannelRoom(writer, job.Terms.Channel, _party.Clock.LocalNow());
        return room.WouldBeCrowdedBy(quote) ? null : Lock(writer, job, quote, alongside);
    }

    private ClientJob Lock(IWriter writer, ClientJob job, PriceQuote quote, Action<IWriter, ClientJob>? alongside)
    {
        var terms = job.Terms;
        if (new ChannelPicker(link, job.Token).Refusal(writer, terms.Channel, quote) is { } refusal)
        {
            throw refusal;
        }

        var deposit = ChainView.Facts(writer, terms.Channel)?.Deposit ?? default;
        var workLocks = job.Locks().AllClientWork().Select(work => new OwedLock(work, job.Id)).ToList();
        var reserve = new Reserve(job.Id, terms.Channel, terms.Pricing.DeliveryCap(), terms.KeepUntil);
        Ledgers.UpdatePayer(writer, terms.Channel, ledger => ledger.Add(workLocks, deposit));
        writer.Put(ClientTables.Jobs, job);
        writer.Put(ClientTables.Reserves, reserve with { SpareLocks = quote.SpareLocks });
        writer.Put(ClientTables.Cleanups, new ScheduledCleanup(job.Id, terms.Deadline));
        BondPolicy.Cover(writer, link, terms.Channel);
        alongside?.Invoke(writer, job);
        return job;
    }

    /// <summary>
    /// The attestation managers that pass the policy, or a node's own key handler, by this machine's clock. Only they
    /// are given the keys.
    /// </summary>
    private IReadOnlyList<EnclaveCertificate> Attest(MarketInfo market)
    {
        if (market.Broker != link.Broker || market.FeePpm is < 0 or >= Pricing.Million)
        {
            throw new KostoException(
                KostoError.ProtocolViolation, "The broker's account has changed, or its fee is not below 100%.");
        }

        return new KeySealer(link, market.IsDirect()).Attest(market.Managers, Policy);
    }

    private Terms TermsOf(JobRequest request, Plan plan, Package package)
    {
        // The chain's time, as the broker read it, plus however long the input took to read.
        var now = plan.Market.Now + (long)Math.Ceiling(_party.Clock.GetElapsedTime(plan.MadeAt).TotalSeconds);
        var quote = plan.Quote;
        var checkpoints = CheckpointChoice.TermsFor(request, plan);
        var isSecondVersion = request.NeedsSecondVersion || package.SharedInputs is not null || checkpoints is not null;
        return new Terms
        {
            Version = isSecondVersion ? Terms.CurrentVersion : Terms.FirstVersion,
            Checkpoints = checkpoints,
            Channel = plan.Channel,
            Program = package.Program,
            Input = package.Input,
            SharedInputs = package.SharedInputs,
            Tariff = Tariff.Version,
            Budget = quote.Budget,
            MemoryBytes = request.MemoryBytes,
            StorageBytes = request.StorageBytes,
            Pricing = quote.Pricing,
            Policy = Policy.ToJson(),
            CreatedAt = now,
            Deadline = now + quote.TimeoutSeconds,
            KeepUntil = now + quote.TimeoutSeconds + Math.Min(KeepSeconds, plan.Market.MaxKeepSeconds),
            Ladders = [.. Enumerable.Range(0, quote.Attempts).Select(attempt => new Ladder(package.Keys.Job, attempt, quote.Pricing.Kind, quote.Budget).Root)],
        };
    }
}
