using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>One account on one chain, with its store: what each of the three roles is built on.</summary>
/// <remarks>The wallet is opened when something is first signed, so reading the ledgers needs no password.</remarks>
internal sealed class Party(
    Address address, Lazy<Account> account, ChainClient chain, IStore store, TimeProvider clock, Entropy entropy)
{
    private TransactionSender? _sender;

    public Party(Account account, ChainClient chain, IStore store, TimeProvider clock, Entropy entropy)
        : this(account.Address, new Lazy<Account>(account), chain, store, clock, entropy)
    {
    }

    public Account Account => account.Value;

    public Address Address => address;

    public ChainClient Chain => chain;

    public Deployment Deployment => chain.Deployment;

    public IStore Store => store;

    public TimeProvider Clock => clock;

    public Entropy Entropy => entropy;

    public ChainDemand Demand { get; } = new();

    public ChannelPayer Payer => field ??= new(Account, chain.Deployment, clock);

    public ChannelPayee Payee => field ??= new(Account, chain.Deployment, clock) { Demand = Demand };

    /// <summary>Is told each transaction's hash, and what it waits for.</summary>
    public Action<SendReport>? OnSendReport { get; set; }

    public TransactionSender Sender => LazyInitializer.EnsureInitialized(ref _sender, CreateSender);

    private TransactionSender CreateSender() =>
        new(store, chain, Account, clock) { OnReport = report => OnSendReport?.Invoke(report) };
}
