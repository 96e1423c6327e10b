"""Small files in each format, whose contents can be worked out by hand."""

LUF20 = """<?xml version="1.0" encoding="UTF-8"?>
<echosounder_dataset xmlns="http://www.imr.no/formats/nmdechosounder/v1"><cruise>Tokt på 7</cruise>
<distance_list>
<distance log_start="10.0" start_time="2020-04-24 03:00:00"><integrator_dist>1</integrator_dist>
 <pel_ch_thickness>10</pel_ch_thickness><lat_start>57</lat_start><lon_start>4</lon_start>
 <frequency freq="18000" transceiver="1"><ch_type type="P">
  <sa_by_acocat acocat="27"><sa ch="2">500</sa></sa_by_acocat></ch_type></frequency>
 <frequency freq="38000" transceiver="2">
  <ch_type type="P"><sa_by_acocat acocat="27"><sa ch="2">4</sa><sa ch="5">8</sa></sa_by_acocat>
   <sa_by_acocat acocat="12"><sa ch="2">100</sa></sa_by_acocat></ch_type>
  <ch_type type="B"><sa_by_acocat acocat="27"><sa ch="1">8</sa></sa_by_acocat></ch_type></frequency>
</distance>
<distance log_start="11.0" start_time="2020-04-24 03:06:00"><integrator_dist>2</integrator_dist>
 <lat_start>57.02</lat_start><lon_start>4</lon_start>
 <frequency freq="38000" transceiver="2"><ch_type type="P"/></frequency></distance>
<distance log_start="13.0" start_time="2020-04-24 03:18:00"><integrator_dist>5</integrator_dist>
 <frequency freq="18000" transceiver="1"><ch_type type="P"/></frequency></distance>
<distance log_start="18.0" start_time="2020-04-24 04:00:00"><integrator_dist>1</integrator_dist>
 <pel_ch_thickness>5</pel_ch_thickness><lat_start>57.1</lat_start><lon_start>4.2</lon_start>
 <frequency freq="38000" transceiver="2"><ch_type type="P">
  <sa_by_acocat acocat="27"><sa ch="3">20</sa></sa_by_acocat></ch_type></frequency></distance>
</distance_list><acocat_list><acocat acocat="27"><purpose>1</purpose></acocat></acocat_list>
</echosounder_dataset>"""


def _log(distance, validity, *samples):
    head = f"<Distance>{distance}</Distance><Time>2019-06-30T19:18</Time>"
    head += f"<Validity IDREF='AC_LogValidity_{validity}'/>"
    return f"<Log>{head}<Latitude>57</Latitude><Longitude>{distance}</Longitude>{''.join(samples)}</Log>\n"


def _sample(top, length_m, *values):
    data = "".join(
        f"<Data><SaCategory IDREF='{name}'/><EchoType/><Unit IDREF='AC_DataUnit_m2nmi-2'/>"
        f"<Value>{value}</Value></Data>"
        for name, value in values
    )
    return (
        f"<Sample><ChannelDepthUpper>{top}</ChannelDepthUpper>"
        f"<ChannelDepthLower>{top + 10}</ChannelDepthLower>"
        f"<PingAxisInterval>{length_m}</PingAxisInterval>"
        "<PingAxisIntervalUnit IDREF='AC_PingAxisIntervalUnit_m'/>"
        f"<Instrument IDREF='I1'/>{data}</Sample>"
    )


# In each acoustic file, the first category has the NASC 12, 0 and 20 over 1, 2 and 1 nmi.
ICES_ACOUSTIC = (
    "<Acoustic><Instrument ID='I1'><Frequency>38</Frequency></Instrument>\n"
    "<DataProcessing ID='P'><Frequency>99</Frequency></DataProcessing>\n"
    "<Vocabulary><SaCategory><Code ID='c1'>HER</Code></SaCategory></Vocabulary>\n"
    "<Cruise><Survey><Code IDREF='AC_Survey_HERAS'/></Survey><LocalID>7</LocalID>\n"
    + _log(1, "V", _sample(10, 1852, ("c1", 4), ("AC_SaCategory_SPR", 100)), _sample(40, 1852, ("c1", 8)))
    + _log(2, "V", _sample(10, 3704))
    + _log(4, "I", _sample(10, 1852, ("c1", 900)))
    + _log(5, "V", _sample(10, 1852, ("c1", 20)))
    + "</Cruise></Acoustic>"
)
ICES_ACOUSTIC_CSV = """Instrument,Header,InstrumentComments,InstrumentID,InstrumentFrequency,,,,,,,,,
Instrument,Record,"on the keel,
since May",I1,38,,,,,,,,,
Data,Header,LogDistance,LogTime,LogLatitude,LogLongitude,LogValidity,SampleChannelDepthUpper,\
SampleChannelDepthLower,SamplePingAxisInterval,DataSaCategory,DataUnit,DataValue,InstrumentID
Data,Record,1.5,2019-06-30T19:18,57,1,V,10,20,1,HER,m2nmi-2,4,I1
Data,Record,1.5,2019-06-30T19:18,57,1,V,10,20,1,SPR,m2nmi-2,100,I1
Data,Record,1.5,2019-06-30T19:18,57,1,V,40,50,1,HER,m2nmi-2,8,I1
Data,Record,2.5,2019-06-30T19:18,57,2,V,10,20,2,SPR,m2nmi-2,0,I1
Data,Record,4.5,2019-06-30T19:18,57,4,I,10,20,1,HER,m2nmi-2,900,I1
Data,Record,5.5,2019-06-30T19:18,57,5,V,10,20,1,HER,m2nmi-2,20,I1
"""

ICES_BIOTIC_CSV = """Cruise,Header,CruiseLocalID
Cruise,Record,7
Haul,Header,CruiseLocalID,HaulGear,HaulNumber,HaulStartTime,HaulValidity,HaulStartLatitude,HaulDistance
Haul,Record,7,PEL,1,2019-06-14T16:11,V,57.5,3704
Haul,Record,7,PEL,2,2019-06-15T16:11,I,57.6,
Haul,Record,7,PEL,3,2019-06-16T16:11,V,57.7,-9
Catch,Header,HaulGear,HaulNumber,CatchSpeciesCode,CatchSpeciesCategory,CatchWeightUnit,\
CatchSpeciesCategoryWeight,CatchSubsampleWeight,CatchSubsamplingFactor,CatchSpeciesSex,CatchLengthCode,\
CatchLengthClass,CatchNumberAtLength,CatchWeightAtLength
Catch,Record,PEL,1,126417,1,gr,5000,250,,,halfcm,205,3,180
Catch,Record,PEL,1,126417,1,gr,5000,250,,,halfcm,210,1,
Catch,Record,PEL,1,126417,2,kg,,,4,,cm,29,2,
Catch,Record,PEL,1,126735,1,kg,3,0.1,,F,mm,151,5,
Catch,Record,PEL,1,126735,1,kg,2,0.2,,M,mm,162,7,
Catch,Record,PEL,2,126417,1,kg,1,1,,,cm,20,9,
Biology,Header,HaulGear,HaulNumber,CatchSpeciesCode,CatchSpeciesCategory,BiologyLengthCode,\
BiologyLengthClass,BiologyWeightUnit,BiologyIndividualWeight,BiologyIndividualSex,BiologyIndividualAge
Biology,Record,PEL,1,126417,1,halfcm,205,kg,0.058,F,2
Biology,Record,PEL,1,126417,2,cm,29,gr,210,,-9
Biology,Record,PEL,1,126735,1,mm,162,gr,25,M,3
Biology,Record,PEL,2,126417,1,cm,20,gr,55,M,3
"""

NMD_3 = """<missions xmlns="http://www.imr.no/formats/nmdbiotic/v3.1">
<mission startyear="2020"><cruise>7</cruise>
<fishstation serialnumber="101"><stationstartdate>2020-04-03Z</stationstartdate>
 <stationstarttime>10:29:36.000Z</stationstarttime><distance>1.5</distance>
 <catchsample catchsampleid="1"><commonname>sild</commonname><aphia>126417</aphia>
  <catchproducttype>1</catchproducttype><catchweight>30</catchweight><catchcount>200</catchcount>
  <lengthmeasurement>E</lengthmeasurement><lengthsampleweight>0.3</lengthsampleweight>
  <individual specimenid="1"><individualproducttype>1</individualproducttype>
   <individualweight>0.2</individualweight><lengthresolution>3</lengthresolution>
   <length>0.29</length>
   <sex>1</sex><preferredagereading>2</preferredagereading>
   <agedetermination agedeterminationid="1"><age>4</age></agedetermination>
   <agedetermination agedeterminationid="2"><age>5</age></agedetermination>
   <prey><length>0.01</length><weight>9</weight></prey></individual>
  <individual specimenid="2"><individualproducttype>4</individualproducttype>
   <individualweight>0.08</individualweight><lengthresolution>2</lengthresolution><length>0.235</length>
   <agedetermination agedeterminationid="1"><age>2</age></agedetermination></individual>
 </catchsample>
 <catchsample catchsampleid="2"><aphia>126417</aphia><lengthmeasurement>F</lengthmeasurement>
  <individual specimenid="1"><length>0.2</length></individual></catchsample>
</fishstation><fishstation serialnumber="102"/></mission></missions>"""

NMD_1 = """<mission year="2020" xmlns="http://www.imr.no/formats/nmdbiotic/v1.4"><cruise>7</cruise>
<startdate>01/01/2020</startdate>
<fishstation serialno="101"><startdate>03/04/2020</startdate><starttime>10:29:36</starttime>
 <distance>1.5</distance>
 <catchsample species="161722.G03" samplenumber="1" noname="sild" aphia="126417">
  <producttype>1</producttype><weight>30</weight><count>200</count><lengthsampleweight>0.3</lengthsampleweight>
  <individual specimenno="1"><producttype>1</producttype><weight>0.2</weight><lengthunit>3</lengthunit>
   <length>0.29</length><sex>1</sex><agedetermination no="1"><age>5</age></agedetermination></individual>
  <individual specimenno="2"><producttype>4</producttype><weight>0.08</weight><lengthunit>2</lengthunit>
   <length>0.235</length><agedetermination no="1"><age>2</age></agedetermination></individual>
  <prey fishno="1"><preylength length="0.19"><count>1</count></preylength></prey></catchsample>
 <catchsample species="161722.G05" samplenumber="1" aphia="126417"><lengthmeasurement>F</lengthmeasurement>
  <individual specimenno="1"><length>0.2</length></individual></catchsample>
</fishstation><fishstation serialno="102"/></mission>"""
