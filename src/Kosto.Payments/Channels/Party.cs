using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Payments;

/// <summary>One account on one chain, with its store: what each of the three roles is built on.</summary>
internal sealed class Party(Account account, ChainClient chain, IStore store, TimeProvider clock, Entropy entropy)
{
    public Account Account => account;

    public Address Address => account.Address;

    public ChainClient Chain => chain;

    public Deployment Deployment => chain.Deployment;

    public IStore Store => store;

    public TimeProvider Clock => clock;

    public Entropy Entropy => entropy;

    public ChannelPayer Payer { get; } = new(account, chain.Deployment, clock);

    public ChannelPayee Payee { get; } = new(account, chain.Deployment, clock);

    public TransactionSender Sender { get; } = new(store, chain, account, clock);
}
