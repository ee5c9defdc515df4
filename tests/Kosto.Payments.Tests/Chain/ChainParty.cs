using System.Text;
using Kosto.Core.Jobs;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage;
using Kosto.Storage.Memory;

namespace Kosto.Payments.Tests.Chain;

/// <summary>An account with its own store, sender and follower. Its key derives from its name, so every run signs the same bytes.</summary>
internal sealed class ChainParty(string name, IJsonRpc rpc, Deployment deployment, TimeProvider time, int confirmations = 0, IStore store = null)
{
    public const long WindowSeconds = 3600;

    public static readonly Amount Ether = new(1_000_000_000_000_000_000);

    private TransactionSender _sender;
    private ChainFollower _follower;

    public Account Account { get; } = new(SecretOf(name));

    public Address Address => Account.Address;

    public IStore Store { get; } = store ?? new MemoryStore(roundTrip: true);

    public ChainClient Chain => field ??= new(rpc, deployment, confirmations) { Sending = Sending };

    public SendSettings Sending { get; init; } = new();

    public List<SendReport> Reports { get; } = [];

    public FeePolicy Fees { get; init; }

    public ChainHook Hook { get; init; }

    public TransactionSender Sender => _sender ??= new TransactionSender(Store, Chain, Account, time, Fees) { OnReport = Reports.Add };

    public ChainFollower Follower => _follower ??= new ChainFollower(Store, Chain, Address, time, Hook);

    public static Secret SecretOf(string name) => new(Hash.Of(Encoding.UTF8.GetBytes(name)).ToArray());

    /// <summary>An opening under a root of its own, with a proof of any length.</summary>
    public static Opening OpeningOf(int seed, int proofLength = 0) =>
        new(new Units(1_000_000 + seed), SecretOf($"leaf {seed}"), [.. Enumerable.Range(0, proofLength).Select(level => SecretOf($"{seed}/{level}").Hash)]);

    public static PaymentLock LockOn(Opening opening, Amount cap) => new(opening.Secret.Hash, opening.ComputeRoot(), cap, opening.Units, PaymentLock.Never);

    public async Task<ChainParty> FundedAsync()
    {
        await rpc.SetBalanceAsync(Address, Ether.Scale(100, 1));
        return this;
    }

    public async Task<ChannelId> OpenAsync(ChainParty payee, Amount amount, Address token = default, string salt = "")
    {
        await SendAsync(ContractCall.Open(deployment, payee.Address, token, WindowSeconds, SecretOf(salt).Hash, amount));
        return ChannelIds.Of(Address, payee.Address, token, WindowSeconds, SecretOf(salt).Hash);
    }

    public SignedState Sign(StatePurpose purpose, ChannelId channel, long nonce, ulong settled, params PaymentLock[] locks) =>
        StateSignatures.Sign(Account, deployment, purpose, new ChannelState(channel, nonce, new Amount(settled), ChannelState.RootOf(locks)));

    public Task<TransactionOutcome> SendAsync(ContractCall call) => Sender.SendAsync(call);

    public Task<bool> EnqueueAsync(string key, ContractCall call, long? deadline = null) =>
        Store.WriteAsync(writer => TransactionQueue.Enqueue(writer, key, call, deadline));

    public Task<PendingTransaction> PendingAsync(string key) => Store.ReadAsync(reader => reader.Find(TransactionQueue.Pending, key));

    public Task<TransactionOutcome> OutcomeAsync(string key) => Store.ReadAsync(reader => TransactionQueue.OutcomeOf(reader, key));

    /// <summary>Ticks until nothing moves.</summary>
    public async Task DrainAsync()
    {
        for (var ticks = 0; await Sender.TickAsync(); ticks++)
        {
            Assert.True(ticks < 100, "The sender never comes to rest.");
        }
    }
}
