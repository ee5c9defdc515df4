namespace Kosto.Cli.Setup;

/// <summary>What a wallet must hold of one currency before its role can start.</summary>
/// <param name="Token">The currency.</param>
/// <param name="Deposits">What goes into channels.</param>
/// <param name="Gas">What the gas should be covered with, at today's price and with a margin.</param>
internal sealed record FundingNeed(Address Token, Amount Deposits, Amount Gas)
{
    /// <summary>
    /// The set-up goes on with less than it asks for, so that a small rise in the gas price does not ask for a second
    /// transfer.
    /// </summary>
    public Amount Least => Deposits + Gas.Scale(3, 4);

    /// <summary>The native coin for gas, and the token as well if the deposits are in one.</summary>
    public static IReadOnlyList<FundingNeed> Of(Address token, Amount deposits, Amount gas) => token == Address.NativeCoin
        ? [new(token, deposits, gas)]
        : [new(token, deposits, Amount.Zero), new(Address.NativeCoin, Amount.Zero, gas)];

    public Amount ToSend(Amount balance) => (Deposits + RoundedGas()).Less(balance);

    /// <summary>The gas money, rounded up to two digits so that it can be typed.</summary>
    public Amount RoundedGas()
    {
        UInt128 step = 1;
        while (Gas.Value / step >= 100)
        {
            step *= 10;
        }

        return new Amount(Gas.Value / step * step) + new Amount(Gas.Value % step == 0 ? 0 : step);
    }
}
