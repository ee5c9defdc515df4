using Kosto.Broker.Jobs;
using Kosto.Broker.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.BlobStores;
using Kosto.Testing.Fakes.Enclaves;
using Kosto.Testing.Fakes.Markets;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Broker.Tests.Support;

/// <summary>A broker with one client. Its loops do not run: the test calls each round.</summary>
internal sealed class BrokerRig : IDisposable
{
    private readonly InProcessManager _manager;
    private readonly List<ScriptedNode> _nodes = [];

    public BrokerRig(BrokerOptions options = null, long clientWindowSeconds = Timing.DefaultWindowSeconds)
    {
        _manager = new InProcessManager(TestNodes.Platform("broker"), Chain.Clock, Entropy.System);
        Options = options ?? new BrokerOptions();
        var party = Chain.NewParty("broker");
        Broker = new BrokerService(party, new MemoryBlobStore(), _manager, Options, NullLogger.Instance);
        Client = new TestClient(Broker, Chain.OpenChannel("client", party.Address, clientWindowSeconds));

        // A broker that has only just started takes no node for lost.
        Pass(Options.NodeLostSeconds + 1);
    }

    public TestChain Chain { get; } = new();

    public BrokerOptions Options { get; }

    public BrokerService Broker { get; }

    public TestClient Client { get; }

    /// <summary>A node that has not registered.</summary>
    public ScriptedNode NewNode(string name = "node", string machine = null)
    {
        _nodes.Add(new ScriptedNode(Broker, name, machine ?? name));
        return _nodes[^1];
    }

    /// <summary>A node that has registered, and has reported on the channel that the broker opened to it.</summary>
    public ScriptedNode AddNode(string name = "node", bool isLegacy = false)
    {
        var node = NewNode(name);
        node.Register(isLegacy ? node.Registration() with { Proof = null } : null);
        Fund();
        node.Sync();
        return node;
    }

    /// <summary>One round queues the deposits, the next sends them, and the third reads them from the chain.</summary>
    public void Fund()
    {
        Tick();
        Tick();
        Tick();
    }

    public void Tick() => Broker.TickAsync(default).Finished();

    public void Dispatch() => Broker.DispatchAsync(default).Finished();

    /// <summary>Lets time pass, after which only these nodes call, and runs one round.</summary>
    public void Pass(long seconds, params ScriptedNode[] connected)
    {
        Chain.Pass(seconds);
        foreach (var node in connected)
        {
            node.Sync();
        }

        Tick();
    }

    /// <summary>Submits a job and has it assigned. Its node has not fetched it yet.</summary>
    public TestJob Start(int attempts = 2)
    {
        var job = Client.Payer.NewJob(terms => terms with { Ladders = [.. terms.Ladders.Take(attempts)] });
        Client.Submit(job);
        Dispatch();
        Assert.Equal(JobStatus.Running, Stored(job).Status);
        return job;
    }

    /// <summary>Takes a job as far as a result that waits for its client.</summary>
    public TestRun RunOn(ScriptedNode node, int attempts = 2)
    {
        var run = node.Run(Start(attempts));
        node.Finish(run);
        Assert.Equal(JobStatus.Ready, Stored(run.Job).Status);
        return run;
    }

    public T Read<T>(Func<IReader, T> body) => Broker.Party.Store.ReadAsync(body).Finished();

    public void Write(Action<IWriter> body) => Broker.Party.Store.WriteAsync(body).Finished();

    public Job Stored(TestJob job) => Read(reader => reader.Find(Job.Table, job.Terms.ComputeId()));

    /// <summary>The client's work lock for an attempt, as the broker holds it.</summary>
    public HeldLock WorkLock(TestJob job, int attempt = 0) => Held(Stored(job).ClientLocks().ClientWork(attempt));

    public HeldLock Held(PaymentLock clientLock) =>
        Read(reader => Ledgers.Payee(reader, Client.Payer.Channel).Find(clientLock.Id));

    public NodeChannel ChannelTo(ScriptedNode node)
    {
        var record = node.Record;
        return Read(reader => NodeChannel.FindActive(reader, record));
    }

    /// <returns>Null unless the mirror is in the broker's latest state.</returns>
    public PaymentLock MirrorOf(PaymentLock clientLock, ScriptedNode node) =>
        ChannelTo(node).Ledger.Find(clientLock.Id)?.Lock;

    public void Dispose()
    {
        _nodes.ForEach(node => node.Dispose());
        _manager.Dispose();
        Chain.Dispose();
    }
}
