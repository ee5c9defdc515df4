using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>
/// A lock that never expires and whose secrets are public, so that its payee can take any hundredth of it at a close. It
/// stands for all the locks that are not worth their gas. A withdrawal leaves it alone, and an agreed close returns it.
/// </summary>
internal static class Bond
{
    private const int StepCount = 100;

    /// <summary>Every bond has this ladder. Only the payee's own close says which step it takes, so a revealed step harms nobody.</summary>
    private static readonly Ladder PublicLadder = new(new Secret(Hash.Of("kosto/v1/bond/ladder"u8).ToArray()), 0, PricingKind.Reward, new Units(StepCount));

    public static Hash Id { get; } = Hash.Of("kosto/v1/bond"u8);

    public static PaymentLock Of(Amount amount) => new(Id, PublicLadder.Root, amount, new Units(StepCount), PaymentLock.Never);

    public static bool IsBond(PaymentLock candidate) => candidate.Id == Id && candidate == Of(candidate.Cap);

    /// <summary>The lowest step that is worth <paramref name="wanted"/>, or the top one.</summary>
    public static Opening StepFor(PaymentLock bond, Amount wanted)
    {
        var step = Enumerable.Range(0, StepCount).FirstOrDefault(each => bond.ValueAt(PublicLadder.Steps[each]) >= wanted, StepCount - 1);
        return PublicLadder.Open(step);
    }
}
