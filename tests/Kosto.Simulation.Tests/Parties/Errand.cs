using System.Text;
using Kosto.Broker.Jobs;
using Kosto.BrokerApi.Messages;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Core.Crypto;
using Kosto.Core.Receipts;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Simulation.Tests.Scripts;
using Kosto.Storage;

namespace Kosto.Simulation.Tests.Parties;

/// <summary>A user with one job, who submits it, may leave, and then collects or cancels it. After an error the command is run again.</summary>
internal sealed class Errand
{
    public const long TimeoutSeconds = 20 * 60;

    /// <summary>How long the user lets one command wait.</summary>
    public const long PatienceSeconds = 5 * 60;

    private const int SubmissionTries = 4;

    private readonly World _world;
    private long _dueAt;
    private int _tries;
    private bool _recalled;
    private bool _collectsStopped;
    private CancellationTokenSource _command;

    public Errand(ClientActor client, JobScript script, int number)
    {
        (Client, Script, Number, _world) = (client, script, number, client.World);
        Stdin = Encoding.ASCII.GetBytes($"{Guest.Canary} job {number};");
        DueIn(script.StartSeconds);
    }

    public ClientActor Client { get; }

    public JobScript Script { get; }

    public int Number { get; }

    /// <summary>The broker or the direct node that is given the job.</summary>
    public Actor Server => _world.Servers[Script.Server];

    /// <summary>The job as its server has it.</summary>
    public Job Served => Id is { } id ? Server.Read(reader => reader.Find(Job.Table, $"{id}")) : null;

    public byte[] Stdin { get; }

    public JobId? Id { get; private set; }

    /// <summary>The job as the client has it, if its locks were stored.</summary>
    public ClientJob Stored => Id is { } id ? Client.Read(reader => reader.Find(ClientTables.Jobs, $"{id}")) : null;

    public bool WasSealedAgain => Stored?.Timeline.Any(each => each.What == "its keys were sealed again") == true;

    public bool IsHandedOver { get; private set; }

    /// <summary>The decrypted result.</summary>
    public byte[] Output { get; private set; }

    /// <summary>The receipt of that result.</summary>
    public Receipt Receipt { get; private set; }

    /// <summary>The checkpoint that followed the output in the result of a job that stopped early.</summary>
    public byte[] LastCheckpoint { get; private set; }

    /// <summary>The job's input archive, in plaintext.</summary>
    public byte[] PackedInput { get; private set; }

    /// <summary>Whether the job's runners take checkpoints as they go.</summary>
    public bool HasWindow => Stored?.Terms.Checkpoints?.HasWindow() == true;

    /// <summary>The delivery share that was locked for that result.</summary>
    public Amount Share { get; private set; }

    /// <summary>How many commands the user has started.</summary>
    public int Tries => _tries;

    /// <summary>Its user has asked for it to be cancelled, by choice or since its submission broke off.</summary>
    public bool WasCancelled { get; private set; }

    public bool HasBegun => _tries > 0;

    public bool IsOver { get; private set; }

    public bool IsDue => !IsOver && _world.Now >= _dueAt;

    public void Recall()
    {
        _recalled = true;
        DueIn(0);
    }

    public void Suspend() => _dueAt = long.MaxValue;

    /// <summary>Interrupts the user's command, and runs no other.</summary>
    public void Abandon()
    {
        Suspend();
        _command?.Cancel();
    }

    public async Task AdvanceAsync()
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(PatienceSeconds), _world.Clock);
        var (link, job) = (Client.Links[Script.Server], Stored);
        _command = patience;
        _world.Stir();

        // Each try waits longer than the last, and one that crashes is followed by the next as soon as the client is back.
        _tries++;
        try
        {
            await (job is null ? SubmitAsync(link, patience.Token)
                : job.Deliveries.Count == 0 && (Script.Cancels || !IsHandedOver) && !_collectsStopped
                    ? CancelAsync(link, job, patience.Token)
                : CollectAsync(link, job.Id, patience.Token));
        }
        catch (Exception error) when (error is KostoException or OperationCanceledException)
        {
            IsOver = Stored is null ? _tries >= SubmissionTries : Stored is { Status: JobStatus.Failed, Deliveries: [] };
            if (_dueAt != long.MaxValue)
            {
                _dueAt = _world.Now + (_tries < SubmissionTries ? 2 : World.IdleSeconds * (_recalled ? 1 : _tries));
            }

            throw;
        }
        finally
        {
            _command = null;
        }
    }

    private void DueIn(long seconds)
    {
        _dueAt = _world.Now + seconds;
        _world.After(seconds, _world.Stir);
    }

    private async Task SubmitAsync(BrokerLink link, CancellationToken cancellation)
    {
        var request = new JobRequest(Guest.Program)
        {
            Arguments = [Guest.Canary],
            Environment = new Dictionary<string, string> { ["SECRET"] = Guest.Canary },
            Stdin = new MemoryStream(Stdin),
            Budget = new Units(Script.Budget),
            Reward = Script.IsReward ? _world.Setup.JobPrice : null,
            MaxPrice = Script.HasMaxPrice ? Script.MaxPrice ?? _world.Setup.JobPrice.Scale(10, 1) : null,
            ChosenRetries = Script.Retries,
            AvoidNodes = Script.Avoid,
            Timeout = TimeSpan.FromSeconds(TimeoutSeconds),
            Checkpoints = Script.Checkpoints,
            CheckpointEvery = Script is { Checkpoints: true, IsReward: false } ? new Units(JobScript.Spacing) : null,
        };
        request = Client.ChangeRequest(this, request);
        var market = await link.Api.GetInfoAsync(cancellation);
        await JobCleanup.TidyAsync(link, new LocalTime(_world.Now), cancellation);
        var submitter = new Submitter(link, SimulatedPlatforms.Policy);
        var plan = await submitter.PlanAsync(request, market, cancellation);
        plan = Script.BidsLeast ? plan with { Quote = new Quoter(request, market, SimulatedPlatforms.Policy, Submitter.DefaultMaxPrice).Least() } : plan;
        using var package = Package.Seal(request, "", _world.Dice, cancellation);
        PackedInput = Script.Checkpoints ? Decrypt(package) : null;
        var before = Client.Read(reader => Ledgers.Payer(reader, plan.Channel));
        await submitter.LockAsync(submitter.Draft(request, plan, package), plan.Quote, (writer, job) => Id = Client.ChangeTerms is null ? job.Id : Relock(writer, before, job), cancellation);
        await submitter.HandOverAsync(Stored, package, cancellation);
        IsHandedOver = true;
        if (_dueAt != long.MaxValue)
        {
            DueIn(_recalled ? 0 : Script.AwaySeconds);
        }
    }

    private static byte[] Decrypt(Package package)
    {
        var ciphertext = new MemoryStream(package.Open(package.Input).ReadAll());
        using var input = new DecryptingStream(ciphertext, package.Keys.InputBlobKey(), "input", package.Input);
        return input.ReadAll();
    }

    private JobId Relock(IWriter writer, PayerLedger before, ClientJob made)
    {
        var terms = Client.ChangeTerms(made.Terms);
        var id = terms.ComputeId();
        var (envelopes, grants) = Guest.SealKeys(made.Keys, terms, Server);
        var job = made with { Id = id, Terms = terms, Envelopes = envelopes, Grants = grants };
        writer.Put(ClientTables.Jobs, job);
        writer.Put(Ledgers.Outgoing, before.Add([.. job.Locks().AllClientWork().Select(work => new OwedLock(work, id))], ChainView.Facts(writer, terms.Channel).Deposit));
        return id;
    }

    private async Task CancelAsync(BrokerLink link, ClientJob job, CancellationToken cancellation)
    {
        WasCancelled = true;
        var cancelled = await JobCleanup.CancelAsync(link, job, cancellation);

        // A job that is stopped at a checkpoint has a result, which its user goes on to collect.
        _collectsStopped = cancelled is { StoppedFor: not null, Status: not JobStatus.Failed };
        IsOver = !_collectsStopped;
    }

    private async Task CollectAsync(BrokerLink link, JobId id, CancellationToken cancellation)
    {
        var collector = new Collector(link, id, null);
        var job = await collector.ObtainAsync(cancellation);
        var signed = job.Delivered().Receipt;
        var ciphertext = await link.Results.OpenAsync(signed.Receipt.Result.Hash, cancellation);
        var result = signed.OpenResult(ciphertext, job.Keys, job.DeliverySecret).ReadAll();
        var outputBytes = (int?)signed.Receipt.History?.Last?.Offset ?? result.Length;
        Output = result[..outputBytes];
        LastCheckpoint = outputBytes < result.Length ? result[outputBytes..] : null;
        Receipt = signed.Receipt;
        Share = job.Delivered().Lock.Cap;
        await collector.SettleAsync(cancellation);
        IsOver = true;
    }
}
