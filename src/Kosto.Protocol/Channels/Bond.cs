using Kosto.Core.Jobs;

namespace Kosto.Protocol.Channels;

/// <summary>
/// A client's security for the locks that would cost more gas to claim than they are worth. It is a lock that never
/// expires and whose secrets are public, so its payee can take any number of hundredths of it in a close without
/// agreement. A withdrawal leaves it alone, and an agreed close returns it to the payer.
/// </summary>
internal static class Bond
{
    private const int StepCount = 100;

    /// <summary>
    /// Every bond has this ladder. Only the payee's own close says which step it takes, so a step that is in the
    /// registry harms nobody.
    /// </summary>
    private static readonly Ladder PublicLadder = new(
        new Secret(Hash.Of("kosto/v1/bond/ladder"u8).ToArray()), 0, PricingKind.Reward, new Units(StepCount));

    public static Hash Id { get; } = Hash.Of("kosto/v1/bond"u8);

    public static PaymentLock Of(Amount amount) =>
        new(Id, PublicLadder.Root, amount, new Units(StepCount), PaymentLock.Never);

    public static bool IsBond(PaymentLock candidate) => candidate.Id == Id && candidate == Of(candidate.Cap);

    /// <summary>The lowest step that is worth <paramref name="wanted"/>, or the top one.</summary>
    public static Opening StepFor(PaymentLock bond, Amount wanted)
    {
        bool IsEnough(int step) => bond.ValueAt(PublicLadder.Steps[step]) >= wanted;
        return PublicLadder.Open(Enumerable.Range(0, StepCount).FirstOrDefault(IsEnough, defaultValue: StepCount - 1));
    }
}
