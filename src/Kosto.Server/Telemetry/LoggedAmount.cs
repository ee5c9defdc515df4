using Kosto.Common.Text;

namespace Kosto.Server.Telemetry;

/// <summary>
/// An amount in a log. The message shows it with a unit, and its JSON field stays a count of the smallest unit.
/// </summary>
internal readonly record struct LoggedAmount(Amount Amount, AmountUnit Unit)
{
    public override string ToString() => Unit.Format(Amount);
}
