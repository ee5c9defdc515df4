using Kosto.Protocol.Channels;
using Kosto.Simulation.Tests.Runtime;

namespace Kosto.Simulation.Tests.Composing;

/// <summary>The states that the coalition signs as a payer, apart from those that come with a job.</summary>
/// <param name="coalition">The payer.</param>
/// <param name="show">Hands a channel's latest state to its payee.</param>
internal sealed class StateMoves(Coalition coalition, Action<OwnChannel> show)
{
    private readonly World _world = coalition.World;
    private readonly Habits _habits = coalition.Habits;

    public IEnumerable<Move> All =>
    [
        new("fold", 5, () => Change(Fold)),
        new("drop expired locks", 3, () => Change(DropExpired)),
        new("drop any lock", 1, () => Change(DropAny)),
        new("add idle locks", 1, () => Change(AddIdleLocks)),
        new("pay for nothing", 1, () => Change(PayForNothing)),
        new("show a state", 2, () => Change(channel => channel.Locks.Count > 0)),
        new("post a bond", 1, () => Change(PostBond)),
    ];

    private bool Change(Func<OwnChannel, bool> sign)
    {
        if (_habits.Among(coalition.OpenChannels.Where(each => each.IsKnown)) is not { } channel || !sign(channel))
        {
            return false;
        }

        show(channel);
        return true;
    }

    /// <summary>Removes resolved locks, all or only those that cost nothing, and pays what they are worth or less.</summary>
    private bool Fold(OwnChannel channel)
    {
        var onlyFree = _habits.Does("fold only what is free", 0.4);
        var resolved = (
            from resolution in channel.Reply?.Resolutions ?? []
            join held in channel.Locks on resolution.Lock equals held.Id
            let due = resolution.Asked ?? held.ValueOf(resolution.Opening)
            where !onlyFree || due == Amount.Zero
            select (Lock: held, Due: due)).ToList();
        var owed = Amount.Sum(resolved.Select(each => each.Due));
        return Drop(channel, [.. resolved.Select(each => each.Lock)], _habits.Does("underpay", 0.1) ? owed.Less(new Amount(1)) : owed);
    }

    /// <summary>Removes expired locks, and pays only what the contract would.</summary>
    private bool DropExpired(OwnChannel channel)
    {
        var expired = channel.Locks.Where(held => held.Expiry < _world.Now).ToList();
        return Drop(channel, expired, Amount.Sum(expired.Select(held => held.ValueOf(_world.Adversary.Best(held)))));
    }

    private bool DropAny(OwnChannel channel) => channel.Locks.Count > 0 && Drop(channel, [_world.Dice.Pick(channel.Locks)], Amount.Zero);

    private bool AddIdleLocks(OwnChannel channel)
    {
        var (cap, expiry) = (coalition.PickAmount("idle cap"), _habits.Pick("idle expiry", PaymentLock.Never, _world.Now + Timing.DeliveryLockSeconds));
        var added = Enumerable.Range(0, _habits.Pick("idle locks", 1, 1, 8, 40))
            .Select(_ => new PaymentLock(_world.Dice.NewSalt(), _world.Dice.NewSalt(), cap, new Units(1), expiry));
        channel.Sign([.. channel.Locks, .. added]);
        return true;
    }

    /// <summary>Posts a bond in place of the last, around what the payee says that a close and some claims would cost.</summary>
    private bool PostBond(OwnChannel channel)
    {
        var (claim, close) = channel.Reply?.Credit is { } terms ? (terms.ClaimCost, terms.CloseCost) : (_world.Setup.ClaimCost, _world.Setup.ClaimCost.Scale(19, 1));
        var bond = Bond.Of(_habits.Pick("bond", claim, close, close + claim, close + claim.Scale(4, 1), close + claim.Scale(40, 1), close + claim.Scale(400, 1)));
        if (channel.Locks.Any(held => held.Id == Bond.Id) && _world.Dice.Chance(0.8))
        {
            return false;
        }

        channel.Sign([.. channel.Locks.Where(held => held.Id != Bond.Id), bond]);
        return true;
    }

    private bool PayForNothing(OwnChannel channel)
    {
        channel.Sign(channel.Locks, coalition.PickAmount("gift"));
        return true;
    }

    private static bool Drop(OwnChannel channel, List<PaymentLock> locks, Amount paid)
    {
        if (locks.Count == 0)
        {
            return false;
        }

        channel.Sign([.. channel.Locks.Except(locks)], paid);
        return true;
    }
}
