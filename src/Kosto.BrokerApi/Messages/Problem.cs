using Kosto.Core.Text;

namespace Kosto.BrokerApi.Messages;

/// <summary>A <see cref="KostoException"/> as it is stored or sent. It is the body of every error response.</summary>
internal sealed record Problem(KostoError Error, string Message, string? Hint = null)
{
    public static Problem Of(KostoException exception) => new(exception.Error, exception.Message, exception.Hint);

    /// <summary>Another party's words, cut to length and made safe to print.</summary>
    public Problem Cleaned() => new(Error, Printable.Line(Message), Hint is null ? null : Printable.Line(Hint));

    public KostoException ToException() => new(Error, Cleaned().Message, Cleaned().Hint);
}
