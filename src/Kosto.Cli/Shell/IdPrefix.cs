namespace Kosto.Cli.Shell;

/// <summary>Lets a person type the first few digits of a job's or a channel's id.</summary>
internal static class IdPrefix
{
    public static T Find<T>(string typed, IEnumerable<T> ids, string noun)
        where T : struct, ITextValue<T>
    {
        var text = typed.Trim().ToLowerInvariant();
        var prefix = text.StartsWith("0x", StringComparison.Ordinal) ? text[2..] : text;
        if (T.TryParse(prefix, out var whole))
        {
            return whole;
        }

        return ids.Where(id => prefix.Length > 0 && $"{id}".StartsWith(prefix, StringComparison.Ordinal)).Take(2).ToList() switch
        {
            [var only] => only,
            [] =>
                throw new KostoException(
                    KostoError.NotFound, $"There is no {noun} '{typed}'.", $"`kosto {noun} list` shows them."),
            _ =>
                throw new KostoException(
                    KostoError.InvalidInput, $"More than one {noun} starts with '{typed}'.", "Type more of its id."),
        };
    }
}
