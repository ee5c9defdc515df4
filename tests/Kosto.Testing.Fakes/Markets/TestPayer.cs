using Kosto.Core.Jobs;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Testing.Fakes.Markets;

/// <summary>The paying end of a channel, which signs whatever locks the test asks for and never folds one.</summary>
internal sealed class TestPayer(Party party, ChannelId channel)
{
    private readonly List<PaymentLock> _locks = [];
    private long _nonce;

    public Address Address => party.Address;

    public ChannelId Channel => channel;

    /// <summary>Signs the next state, which holds these locks besides the earlier ones.</summary>
    public Promise Promise(params IEnumerable<PaymentLock> added)
    {
        _locks.AddRange(added);
        _nonce++;
        var state = new ChannelState(channel, _nonce, Amount.Zero, ChannelState.RootOf(_locks));
        var signed = StateSignatures.Sign(party.Account, party.Deployment, StatePurpose.Promise, state);
        return new Promise(signed, [.. _locks], Acknowledged: null);
    }

    /// <summary>A job of two attempts that this channel pays for. Its ceiling is 1,000,000, with a fee of 1%.</summary>
    public TestJob NewJob(Func<Terms, Terms> change = null)
    {
        const long Hour = 60 * 60;
        var job = TestJob.Of(module: [1], archive: [2]);
        var now = party.Clock.GetUtcNow().ToUnixTimeSeconds();
        var terms = job.Terms with
        {
            Channel = channel,
            CreatedAt = now,
            Deadline = now + (4 * Hour),
            KeepUntil = now + (24 * Hour),
        };
        return job with { Terms = change?.Invoke(terms) ?? terms };
    }
}
