using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Cli.Money;

/// <summary>Closes a client's channel at once, with its payee's agreement.</summary>
internal sealed class AgreedClose(ClientSession session)
{
    private static readonly Table<SignedAmount> SignedAmounts = new("signed-amounts-v1", row => $"{row.Channel}");

    private readonly Party _party = session.Party;

    public async Task<ChannelFacts> CloseAsync(ChannelFacts facts, CancellationToken cancellation) =>
        await SendAsync(facts, await AskAsync(facts, cancellation), cancellation);

    /// <summary>Gets the payee's signature. It sends no transaction.</summary>
    public async Task<SignedState> AskAsync(ChannelFacts facts, CancellationToken cancellation)
    {
        try
        {
            var link = await session.FindAsync(facts.Payee, null, cancellation);
            var reply = await link.SyncAsync(facts.Id, cancellation);
            await KeepSignedAmountAsync(facts, reply.Held, cancellation);
            return await link.Api.ReleaseChannelAsync(facts.Id, cancellation);
        }
        catch (KostoException error) when (error.Error is KostoError.Unavailable or KostoError.NotFound)
        {
            throw new KostoException(error.Error, error.Message, "Close without the broker, with --force.", error);
        }
        catch (KostoException error) when (error.Error == KostoError.Conflict)
        {
            throw await _party.Store.ReadAsync(reader => Explain(reader, error, facts), cancellation);
        }
    }

    public async Task<ChannelFacts> SendAsync(ChannelFacts facts, SignedState release, CancellationToken cancellation)
    {
        var signed = await _party.Store.ReadAsync(
            reader => reader.Find(SignedAmounts, $"{facts.Id}")?.Settled ?? Amount.Zero, cancellation);
        return await new ChannelAdmin(_party).ReleaseAsync(
            facts, release, Amount.Max(signed, facts.Withdrawn), cancellation);
    }

    private KostoException Explain(IReader reader, KostoException refusal, ChannelFacts facts)
    {
        var ledger = Ledgers.Payer(reader, facts.Id);
        if (ledger.Status == LedgerStatus.Stale)
        {
            return new KostoException(
                refusal.Error,
                refusal.Message,
                "This home folder has lost those jobs, so close without agreement, with --force.",
                refusal);
        }

        return LockedMoney.Of(reader, ledger.Locks) is { } locked
            ? new KostoException(
                refusal.Error,
                $"{refusal.Message} They hold {AmountText.Format(locked.Amount, facts.Token)}: {locked.WhenFree(_party.Clock.GetUtcNow())}.",
                refusal.Hint,
                refusal)
            : refusal;
    }

    /// <summary>
    /// A store that was lost does not know what is settled. A promise with this wallet's signature proves it, and the
    /// payee could withdraw that much anyway. It is stored because a payee that has agreed to close no longer shows it.
    /// </summary>
    private async Task KeepSignedAmountAsync(ChannelFacts facts, HeldState? held, CancellationToken cancellation)
    {
        if (held is not null && held.State.Channel == facts.Id
            && StateSignatures.IsSignedBy(_party.Address, _party.Deployment, StatePurpose.Promise, new SignedState(held.State, held.Promise)))
        {
            await _party.Store.WriteAsync(
                writer => writer.Put(SignedAmounts, new SignedAmount(facts.Id, held.State.Settled)), cancellation);
        }
    }

    private sealed record SignedAmount(ChannelId Channel, Amount Settled);
}
