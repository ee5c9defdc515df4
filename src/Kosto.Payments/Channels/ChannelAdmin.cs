using Kosto.Common.Text;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Credit;
using Kosto.Payments.Signing;
using Kosto.Payments.Watching;
using Kosto.Protocol.Channels;
using Kosto.Protocol.Clocks;
using Kosto.Storage;

namespace Kosto.Payments.Channels;

/// <summary>
/// What a person asks of their channels, in any role. Each call waits for its transaction, and is safe beside a running
/// service.
/// </summary>
internal sealed class ChannelAdmin(Party party)
{
    private readonly ChannelRefresher _refresher = new(party);

    public static IReadOnlyList<ChannelSummary> List(IReader reader, params string[] groups) =>
        List(reader, int.MaxValue, groups);

    /// <summary>At most <paramref name="limit"/> of each group in each direction.</summary>
    public static IReadOnlyList<ChannelSummary> List(IReader reader, int limit, params string[] groups)
    {
        var outgoing = groups
            .SelectMany(group => reader.Scan(Ledgers.Outgoing, group, limit: limit))
            .Select(ledger => ChannelSummary.Of(reader, ledger));
        var incoming = groups
            .SelectMany(group => reader.Scan(Ledgers.Incoming, group, limit: limit))
            .Select(ledger => ChannelSummary.Of(reader, ledger));
        return [.. outgoing.Concat(incoming).OfType<ChannelSummary>()];
    }

    public async Task<ChannelFacts> OpenAsync(
        Address payee, Address token, long windowSeconds, Amount deposit, CancellationToken cancellation)
    {
        var salt = party.Entropy.NewSalt();
        var id = ChannelIds.Of(party.Address, payee, token, windowSeconds, salt);
        await RequireBalanceAsync(token, deposit, cancellation);
        await _refresher.NoteIntentAsync(id, cancellation);
        var call = ContractCall.Open(party.Deployment, payee, token, windowSeconds, salt, deposit);
        return await SendAsync(call, id, cancellation);
    }

    public async Task<ChannelFacts> DepositAsync(ChannelId id, Amount amount, CancellationToken cancellation)
    {
        var facts = await RefreshAsync(id, cancellation);
        if (facts.Payer != party.Address)
        {
            throw Conflict(id, "only its payer can add to it");
        }

        if (facts.Phase != ChannelPhase.Open)
        {
            throw Conflict(id, "it is no longer open");
        }

        await RequireBalanceAsync(facts.Token, amount, cancellation);
        return await SendAsync(ContractCall.Deposit(party.Deployment, id, facts.Token, amount), id, cancellation);
    }

    /// <returns>What was taken out.</returns>
    public async Task<Amount> WithdrawAsync(ChannelId id, CancellationToken cancellation)
    {
        var before = await RefreshAsync(id, cancellation);
        if (before.Payee != party.Address)
        {
            throw Conflict(id, "only its payee can withdraw. Its payer gets the rest back with `kosto channel close`");
        }

        var promise = await party.Store.ReadAsync(reader => Ledgers.Payee(reader, id).Promise, cancellation);
        if (before.Phase == ChannelPhase.Closed || promise.State.Settled <= before.Withdrawn)
        {
            return Amount.Zero;
        }

        var after = await SendAsync(ContractCall.Withdraw(party.Deployment, promise), id, cancellation);
        return after.Withdrawn - before.Withdrawn;
    }

    /// <summary>Closes at once with the payee's signed agreement.</summary>
    public Task<ChannelFacts> ReleaseAsync(ChannelFacts facts, SignedState release, CancellationToken cancellation) =>
        ReleaseAsync(facts, release, provenSettled: Amount.Zero, cancellation);

    /// <summary>
    /// Closes at once for a store that may have lost what it signed. The caller has proof that this account settled
    /// <paramref name="provenSettled"/>.
    /// </summary>
    public async Task<ChannelFacts> ReleaseAsync(
        ChannelFacts facts, SignedState release, Amount provenSettled, CancellationToken cancellation)
    {
        // The contract pays whatever release the payer submits, so this check is all that stops an invented amount.
        var ledger = await party.Store.ReadAsync(reader => Ledgers.Payer(reader, facts.Id), cancellation);
        var owed = Amount.Max(ledger.State.Settled, provenSettled);
        if (release.State.Channel != facts.Id || release.State.Settled > owed)
        {
            throw new KostoException(
                KostoError.ProtocolViolation,
                "The payee asks for more than the settled amount.",
                "Close without agreement, with --force.");
        }

        await party.Store.WriteAsync(
            writer => Ledgers.UpdatePayer(writer, facts.Id, each => each with { Status = LedgerStatus.Closing }),
            cancellation);
        return await SendAsync(ContractCall.Release(party.Deployment, release), facts.Id, cancellation);
    }

    /// <summary>Takes the next step of a close without agreement: starts the window, or settles after it.</summary>
    public async Task<ChannelFacts> CloseAloneAsync(ChannelId id, CancellationToken cancellation)
    {
        var facts = await RefreshAsync(id, cancellation);
        var confirmedBlock = await party.Chain.ConfirmedBlockAsync(cancellation);
        var confirmed = new ConfirmedTime(confirmedBlock.Time);
        var key = await party.Store.WriteAsync(writer => EnqueueCloseStep(writer, facts, confirmed), cancellation);
        if (key is null)
        {
            return await RefreshAsync(id, cancellation);
        }

        var outcome = await party.Sender.WaitAsync(key, cancellation);
        return await _refresher.RefreshAfterAsync(outcome, id, cancellation);
    }

    public Task<ChannelFacts> RefreshAsync(ChannelId id, CancellationToken cancellation) =>
        _refresher.RefreshAsync(id, cancellation);

    /// <summary>Reads every channel that is not known to be closed, and any whose opening was under way.</summary>
    public Task RefreshAllAsync(CancellationToken cancellation) => _refresher.RefreshAllAsync(cancellation);

    /// <summary>
    /// Searches the contract's history for channels from this account that the store has lost. Their ledgers start
    /// stale.
    /// </summary>
    /// <returns>How many of the contract's oldest events the endpoint did not return.</returns>
    public Task<long> RecoverAsync(CancellationToken cancellation) => _refresher.RecoverAsync(cancellation);

    private static KostoException Conflict(ChannelId id, string problem) =>
        new(KostoError.Conflict, $"Channel {id.Short}: {problem}.");

    /// <returns>The channel once the call is confirmed.</returns>
    private async Task<ChannelFacts> SendAsync(ContractCall call, ChannelId id, CancellationToken cancellation)
    {
        var outcome = await party.Sender.SendAsync(call, cancellation);
        return await _refresher.RefreshAfterAsync(outcome, id, cancellation);
    }

    /// <returns>The key of the queued transaction, or null if there is nothing to do now.</returns>
    private string? EnqueueCloseStep(IWriter writer, ChannelFacts facts, ConfirmedTime confirmed)
    {
        if (facts.Phase == ChannelPhase.Closing && confirmed >= facts.ClosesAt)
        {
            var key = TransactionKeys.Settle(facts.Id);
            TransactionQueue.Enqueue(writer, key, ContractCall.Settle(party.Deployment, facts.Id));
            return key;
        }

        if (facts.Phase != ChannelPhase.Open)
        {
            return null;
        }

        return facts.Payer == party.Address
            ? PayerDefence.Exit(writer, facts, party.Deployment)
            : EnqueuePayeeClose(writer, facts.Id);
    }

    private string EnqueuePayeeClose(IWriter writer, ChannelId id)
    {
        var ledger = Ledgers.Payee(writer, id);
        if (ledger.Status == LedgerStatus.Stale)
        {
            throw new KostoException(
                KostoError.StaleStore,
                $"The record of channel {id.Short} is stale, and a close from it could give up money.",
                "Withdraw, and let the payer close.");
        }

        writer.Put(Ledgers.Incoming, ledger with { Status = LedgerStatus.Closing });

        // A person has asked for the close, so every lock is claimed, whatever its gas costs.
        var policy = new ClaimPolicy(ClaimCost: Amount.Zero, Forgivable: ledger.Credit ?? Amount.Zero);
        var claim = new Claim(ledger, ChainView.Registry(writer), ChainView.Time(writer, party.Clock), policy);
        return claim.Enqueue(writer, party.Deployment, deadline: null);
    }

    private async Task RequireBalanceAsync(Address token, Amount deposit, CancellationToken cancellation)
    {
        var balance = await party.Chain.BalanceAsync(party.Address, token, cancellation);
        if (balance < deposit)
        {
            var held = AmountText.Format(balance, token, beside: deposit);
            throw new KostoException(
                KostoError.InsufficientFunds,
                $"{party.Address} holds {held}, less than the deposit of {AmountText.Format(deposit, token)}.",
                "Send funds to that address, with a little more for gas.");
        }
    }
}
