namespace Kosto.Common.Text;

/// <summary>
/// The one unit in which a message or a table shows all its amounts, so that they can be compared at a glance.
/// </summary>
/// <param name="Token">The currency.</param>
/// <param name="Largest">The largest of the amounts, which chooses the unit.</param>
internal readonly record struct AmountUnit(Address Token, Amount Largest)
{
    public static AmountUnit For(Address token, params IEnumerable<Amount> amounts) =>
        new(token, amounts.DefaultIfEmpty().Max());

    public string Format(Amount amount) => AmountText.Format(amount, Token, beside: Largest);
}
