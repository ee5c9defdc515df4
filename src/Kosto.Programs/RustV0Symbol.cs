namespace Kosto.Programs;

/// <summary>
/// Reads a name in Rust's "v0" mangling (RFC 2603). Function types, trait objects, constants other than plain numbers
/// and names outside ASCII are rare in a backtrace, and are not read.
/// </summary>
internal sealed class RustV0Symbol
{
    private const string Base62Digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

    /// <summary>References back into the name could otherwise make it endless.</summary>
    private const int MaxCharsRead = 1000;

    /// <summary>The basic types, by their letters from a to z.</summary>
    private static readonly string[] BasicTypes =
        "i8 bool char f64 str f32 ? u8 isize usize ? i32 u32 i128 u128 _ ? ? i16 u16 () ... ? i64 u64 !".Split(' ');

    private readonly string _text;
    private int _position;
    private int _charsRead;

    private RustV0Symbol(string text) => _text = text;

    /// <summary>Reads what follows <c>_R</c>, or gives null.</summary>
    public static string? Demangle(string text)
    {
        try
        {
            return new RustV0Symbol(text).Path();
        }
        catch (Exception error) when (error is FormatException or OverflowException)
        {
            return null;
        }
    }

    private string Path() => Next() switch
    {
        'C' => Identifier(),
        'N' => Nested(),
        'M' => $"<{TypeOfImpl()}>",
        'X' => $"<{TypeOfImpl()} as {Path()}>",
        'Y' => $"<{Type()} as {Path()}>",
        'I' => $"{Path()}<{ListOf(GenericArgument)}>",
        'B' => Earlier(Path),
        _ => throw new FormatException(),
    };

    private string Nested()
    {
        var kind = Next();
        var parent = Path();
        var name = Identifier();
        return kind switch
        {
            'C' => $"{parent}::{{closure}}",
            'S' => $"{parent}::{{shim}}",
            _ => name == "" ? parent : $"{parent}::{name}",
        };
    }

    /// <summary>The type that an impl is for. The module that holds the impl comes first, and is not shown.</summary>
    private string TypeOfImpl()
    {
        SkipNumberAfter('s');
        Path();
        return Type();
    }

    private string Type()
    {
        var tag = Next();
        switch (tag)
        {
            case >= 'a' and <= 'z':
                return BasicTypes[tag - 'a'];
            case 'R' or 'Q':
                SkipNumberAfter('L');
                return $"{(tag == 'R' ? "&" : "&mut ")}{Type()}";
            case 'P' or 'O':
                return $"{(tag == 'P' ? "*const" : "*mut")} {Type()}";
            case 'A':
                return $"[{Type()}; {Constant()}]";
            case 'S':
                return $"[{Type()}]";
            case 'T':
                return $"({ListOf(Type)})";
            case 'B':
                return Earlier(Type);
            default:
                _position--;
                return Path();
        }
    }

    private string GenericArgument() => SkipNumberAfter('L') ? "'_" : Take('K') ? Constant() : Type();

    private string Constant()
    {
        if (Take('B'))
        {
            return Earlier(Constant);
        }

        return Next() is 'h' or 't' or 'm' or 'y' or 'j' ? $"{DigitsToUnderscore(16)}" : throw new FormatException();
    }

    private string ListOf(Func<string> readItem)
    {
        List<string> items = [];
        while (!Take('E'))
        {
            items.Add(readItem());
        }

        return string.Join(", ", items);
    }

    private string Identifier()
    {
        SkipNumberAfter('s');
        var length = Digit(10);
        while (length > 0 && _position < _text.Length && char.IsAsciiDigit(_text[_position]))
        {
            length = checked((length * 10) + Digit(10));
        }

        Take('_');
        return string.Concat(Enumerable.Range(0, length).Select(_ => Next()));
    }

    private string Earlier(Func<string> read)
    {
        var target = checked((int)Number());
        var after = _position;
        _position = target;
        var text = read();
        _position = after;
        return text;
    }

    private bool SkipNumberAfter(char tag)
    {
        var isThere = Take(tag);
        if (isThere)
        {
            Number();
        }

        return isThere;
    }

    private UInt128 Number() => Take('_') ? 0 : DigitsToUnderscore(Base62Digits.Length) + 1;

    private UInt128 DigitsToUnderscore(int radix)
    {
        UInt128 value = 0;
        while (!Take('_'))
        {
            value = checked((value * (uint)radix) + (uint)Digit(radix));
        }

        return value;
    }

    private int Digit(int radix)
    {
        var digit = Base62Digits.IndexOf(Next(), StringComparison.Ordinal);
        return digit >= 0 && digit < radix ? digit : throw new FormatException();
    }

    private bool Take(char tag)
    {
        var isThere = _position < _text.Length && _text[_position] == tag;
        _position += isThere ? 1 : 0;
        return isThere;
    }

    private char Next() =>
        _position < _text.Length && ++_charsRead <= MaxCharsRead ? _text[_position++] : throw new FormatException();
}
