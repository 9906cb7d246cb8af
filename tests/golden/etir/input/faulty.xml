<InterGov>stray<TypeCode>I5</TypeCode></InterGov>
